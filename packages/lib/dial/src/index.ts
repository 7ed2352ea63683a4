export { Dialer, describeSocket, uncheckable } from './dialer';
export { readPastWriteErrors } from './early-response';
export { during } from './ready';
export { PoolRegistry } from './registry';
