export { type Circumstances, networkError, systemError, truncatedError } from './errors';
export { hasBody, misframed, runsToClose, unreadable } from './framing';
