import { isStepwireError, StepwireError, type TimeoutPhase } from '@stepwire/core';
import { networkError, truncatedError } from '@stepwire/lib-net-errors';

interface Fault {
  name?: string;
  code?: unknown;
  message?: string;
  cause?: Fault;
  errors?: unknown;
  digest?: unknown;
}

/** The limits that Node's fetch has of its own. */
const TIMEOUTS: Readonly<Record<string, TimeoutPhase>> = {
  UND_ERR_CONNECT_TIMEOUT: 'connect',
  UND_ERR_HEADERS_TIMEOUT: 'headers',
  UND_ERR_BODY_TIMEOUT: 'idle',
};

/** The error for a request that fetch does not take. */
export function unsendable(why: string): StepwireError {
  return new StepwireError('INVALID_OPTION', `the fetch adapter cannot send ${why}`);
}

/** Node's fetch keeps what went wrong in `cause`. A browser's tells nothing. */
export function fetchError(error: unknown, inBody = false): StepwireError {
  if (isStepwireError(error)) return error;
  const cause: Fault = (error as Fault | undefined)?.cause ?? error ?? {};
  if (isStepwireError(cause)) return cause;
  const { message } = cause;
  const code = typeof cause.code === 'string' ? cause.code : '';
  const phase = TIMEOUTS[code];
  if (phase) return new StepwireError('TIMEOUT', `fetch gave up by its own limit (${message})`, { cause, phase });
  if (/^UND_ERR_(?:INVALID_ARG|NOT_SUPPORTED)$/.test(code)) return unsendable(`this request: ${message}`);
  if (/^(?:Z_|ZSTD_|ERR__ERROR_)/.test(code)) {
    return new StepwireError('DECODE', `the body could not be decompressed: ${message}`, { cause });
  }
  const named = code || cause.errors || cause.name === 'HTTPParserError';
  if (named) return (inBody ? truncatedError : networkError)(cause, { owner: 'fetch' });
  const why = `fetch failed (${message || 'it gives no cause, as for a 407'})`;
  const failure = new StepwireError('NETWORK', why, { cause, reason: 'FETCH_FAILED' });
  // The fetch of Next.js steers its build by throwing, and knows its own errors by this field.
  return typeof cause.digest === 'string' ? Object.assign(failure, { digest: cause.digest }) : failure;
}

/** The error for a body that broke off. */
export function bodyError(error: unknown): StepwireError {
  const mapped = fetchError(error, true);
  if (mapped.code !== 'NETWORK') return mapped;
  const { cause, reason } = mapped;
  return new StepwireError('TRUNCATED', 'the response ended before its body was complete', { cause, reason });
}

/** Whether the error can only have come before the request was written. */
export function isUnsent({ code, phase, reason }: StepwireError): boolean {
  if (code === 'TLS') return !String(reason).startsWith('ERR_SSL_');
  return (
    code === 'INVALID_OPTION' || phase === 'connect' || /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN)$/.test(String(reason))
  );
}
