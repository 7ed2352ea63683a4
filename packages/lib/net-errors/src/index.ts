export { networkError, systemError, truncatedError } from './errors';
export type { Circumstances } from './fault';
export { hasBody, misframed, runsToClose, unreadable } from './framing';
