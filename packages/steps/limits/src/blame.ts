import { isStepwireError, type StepwireError } from '@stepwire/core';
import { timeoutBehind } from '@stepwire/lib-common';
import type { ExchangeWatch } from './exchange-watch';
import { tightTimeouts, timeoutsOf } from './timeouts';

/** `settings` is for a failure that may be the origin's, and that a caller with other settings may not meet. */
export type Blame = 'origin' | 'settings' | undefined;

/** This machine ran out of something, or was given something that it cannot use. */
const LOCAL =
  /^(?:E[MN]FILE|ENOBUFS|ENOMEM|ENETDOWN|EADDR\w+|EAFNOSUPPORT|EINVAL|EACCES|EPERM|ERR_INVALID_\w+|HPE_HEADER_OVERFLOW|UND_ERR_(?:INVALID_ARG|CLOSED|DESTROYED))$/;
const REFUSED_CLIENT = /ALERT_(?:UNKNOWN_CA|ACCESS_DENIED|DECRYPT_ERROR|\w*CERTIFICATE)|^SERVER_IDENTITY$/;
const UNREACHABLE = /^(?:ECONNREFUSED|E(?:NET|HOST)UNREACH|ETIMEDOUT|ENOTFOUND|EAI_AGAIN)$/;

function blameTimeout(phase: StepwireError['phase'], sent: boolean, watch: ExchangeWatch): Blame {
  if (phase === undefined || phase === 'pool') return undefined;
  const { options } = watch.request;
  const { proxy } = options as { proxy?: unknown };
  // Until the tunnel stands, the silence may be the proxy's.
  if (proxy && proxy !== 'env' && (watch.stage === 'connecting' || watch.stage === 'resolved')) return undefined;
  const limit = timeoutsOf(options)[phase] ?? Number.POSITIVE_INFINITY;
  // The call may have spent its time elsewhere, and left the origin no fair chance.
  if ((phase === 'total' || phase === 'attempt') && (watch.waited < limit / 2 || !(watch.informed || sent)))
    return undefined;
  return phase in tightTimeouts(watch.request) ? 'settings' : 'origin';
}

function blameNetwork(reason: string, { request, stage, connection, informed }: ExchangeWatch): Blame {
  if (LOCAL.test(reason)) return undefined;
  if (UNREACHABLE.test(reason)) return 'origin';
  // Another version of HTTP, or the lenient parser, may do.
  if (/^HPE_|HTTP2/.test(reason)) return 'settings';
  // Many servers refuse a certificate by hanging up, and with TLS 1.3 only after the request has been written.
  const untried = informed && request.origin.startsWith('https:') && stage !== 'answered' && !connection?.reused;
  return untried ? 'settings' : 'origin';
}

/** Whose circuit an exchange's error counts against, if anyone's. */
export function blame(error: unknown, watch: ExchangeWatch): Blame {
  const { state, origin } = watch.request;
  // An inner step or the body's source may fail with the error of another call, and a call with that of another hop.
  if (!isStepwireError(error) || error.state !== state || error.request.origin !== origin) return undefined;
  const reason = String(error.reason);
  switch (error.code) {
    case 'TIMEOUT':
    case 'ABORTED':
      return blameTimeout(timeoutBehind(error).phase, error.sent, watch);
    case 'NETWORK':
      return blameNetwork(reason, watch);
    case 'TRUNCATED':
      return 'origin';
    case 'TLS':
      return REFUSED_CLIENT.test(reason) ? undefined : 'settings';
    case 'PROXY':
      // Only what a working proxy says of the origin. A failure to reach the proxy has the system's error as its cause.
      return /^HTTP_50[24]$/.test(reason) || (UNREACHABLE.test(reason) && !error.cause) ? 'origin' : undefined;
    default:
      return undefined;
  }
}
