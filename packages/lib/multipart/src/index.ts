export { formParts, lazyFormParts } from './form';
export { isPartSource, lazyParts } from './lazy';
export { adoptFields } from './ownership';
export { type Description, describe, descriptionOf, type OutgoingPart, toPart, toParts } from './part';
export { isStreamForm, streamFormBody } from './stream-form';
export { writeMultipart } from './write';
