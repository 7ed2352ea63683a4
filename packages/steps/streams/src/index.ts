export type { ServerSentEvent } from './event-reader';
export { type LineOptions, lines, ndjson } from './lines';
export { type NextPage, type PageChanges, type PaginateOptions, paginate } from './paginate';
export { type SseOptions, sse } from './sse';
export { type WritableBody, type WritableBodyOptions, writableBody } from './writable-body';
