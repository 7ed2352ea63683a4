import { isStepwireError, type StepwireError } from '@stepwire/core';
import { timeoutBehind } from '@stepwire/lib-common';
import type { ExchangeWatch } from './exchange-watch';
import { tightTimeouts, timeoutsOf } from './timeouts';

/**
 * Which circuit a failure counts against. `origin` is the circuit of every caller. `settings` is that of the callers
 * with the same settings, for a failure that may be the origin's but that other settings may avoid.
 */
export type Blame = 'origin' | 'settings' | undefined;

/** The error codes that mean that this machine ran out of something, or was given something that it cannot use. */
const LOCAL =
  /^(?:E[MN]FILE|ENOBUFS|ENOMEM|ENETDOWN|EADDR\w+|EAFNOSUPPORT|EINVAL|EACCES|EPERM|ERR_INVALID_\w+|HPE_HEADER_OVERFLOW|UND_ERR_(?:INVALID_ARG|CLOSED|DESTROYED))$/;
const REFUSED_CLIENT = /ALERT_(?:UNKNOWN_CA|ACCESS_DENIED|DECRYPT_ERROR|\w*CERTIFICATE)|^SERVER_IDENTITY$/;
const UNREACHABLE = /^(?:ECONNREFUSED|E(?:NET|HOST)UNREACH|ETIMEDOUT|ENOTFOUND|EAI_AGAIN)$/;

function blameTimeout(phase: StepwireError['phase'], sent: boolean, watch: ExchangeWatch): Blame {
  if (phase === undefined || phase === 'pool') return undefined;
  const { options } = watch.request;
  const { proxy } = options as { proxy?: unknown };
  // Until the tunnel is open, a timeout may be the proxy's fault.
  if (proxy && proxy !== 'env' && (watch.stage === 'connecting' || watch.stage === 'resolved')) return undefined;
  const limit = timeoutsOf(options)[phase] ?? Number.POSITIVE_INFINITY;
  // A call that spent most of its time elsewhere, such as in a queue, left the origin no fair chance to answer.
  if ((phase === 'total' || phase === 'attempt') && (watch.waited < limit / 2 || !(watch.informed || sent)))
    return undefined;
  return phase in tightTimeouts(watch.request) ? 'settings' : 'origin';
}

function blameNetwork(reason: string, { request, stage, connection, informed }: ExchangeWatch): Blame {
  if (LOCAL.test(reason)) return undefined;
  if (UNREACHABLE.test(reason)) return 'origin';
  // A protocol error may not happen with another version of HTTP, or with the lenient parser.
  if (/^HPE_|HTTP2/.test(reason)) return 'settings';
  // Many servers refuse a client certificate by hanging up, and with TLS 1.3 only after the request has been written.
  const mayBeCertificate =
    informed && request.origin.startsWith('https:') && stage !== 'answered' && !connection?.reused;
  return mayBeCertificate ? 'settings' : 'origin';
}

/** Which circuit an exchange's error counts against, if any. */
export function blame(error: unknown, watch: ExchangeWatch): Blame {
  const { state, origin } = watch.request;
  // The error may not be this exchange's. An inner step or the body's source may throw the error of another call, and
  // the call may fail with the error of another hop.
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
      // Blame the origin only when a working proxy reports that the origin failed. A failure to reach the proxy itself
      // has the system's error as its `cause`.
      return /^HTTP_50[24]$/.test(reason) || (UNREACHABLE.test(reason) && !error.cause) ? 'origin' : undefined;
    default:
      return undefined;
  }
}
