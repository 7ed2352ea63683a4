export { formParts } from './form';
export { type Description, describe, descriptionOf, type OutgoingPart, toParts } from './part';
export { writeMultipart } from './write';
