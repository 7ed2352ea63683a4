export { Dialer, describeSocket, uncheckable } from './dialer';
export { expectsContinue, holdBody } from './expect-continue';
export { Expiry } from './expiry';
export type { ConnectionPool, Connector, PendingRequest, PooledConnection } from './pool';
export { during } from './ready';
export { PoolRegistry } from './registry';
export { cutBy, readPastWriteErrors, readUpToReset } from './resets';
export { hasLongBody, hasWholeBody, isConnectionLost, spoilsConnection, survivesDeadConnection } from './reuse';
export { afterPoll, soon } from './turns';
