import { isStepwireError, StepwireError } from '@stepwire/core';
import { type Owner, tlsError } from './tls-errors';

interface SystemError {
  name?: string;
  code?: unknown;
  message?: string;
  errors?: SystemError[];
  /** What Node's parser stopped at. */
  rawPacket?: unknown;
  /** What undici's did. */
  data?: unknown;
}

/** What an error's advice depends on. */
export interface Circumstances {
  /** Default: `pool`, a connection of our own. */
  readonly owner?: Owner | undefined;
  /** Whether the lenient parser was already in use. */
  readonly lenient?: boolean | undefined;
}

/** The one name that callers see for a fault, whatever the transport calls it. */
function reasonOf({ name, code, message = '' }: SystemError, inBody: boolean): string {
  if (code === 'UND_ERR_SOCKET') return message === 'bad upgrade' ? 'HPE_INVALID' : 'ECONNRESET';
  // undici gives this for any fault in a response that states its length, a header that does not parse too.
  if (code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH') return inBody ? 'ECONNRESET' : 'HPE_INVALID';
  if (code === 'UND_ERR_HEADERS_OVERFLOW' || code === 'HPE_HEADER_OVERFLOW') return 'HPE_HEADER_OVERFLOW';
  // undici 7 loses the code of its parser's errors, so Node's finer ones are not passed on either.
  if (name === 'HTTPParserError' || (typeof code === 'string' && code.startsWith('HPE_'))) {
    return /Invalid EOF state/.test(message) ? 'ECONNRESET' : 'HPE_INVALID';
  }
  return typeof code === 'string' ? code : 'UNKNOWN';
}

function explainOverflow({ owner }: Circumstances): string {
  const over = "the response's headers are too large";
  if (owner === 'dispatcher') return `${over}; raise the dispatcher's maxHeaderSize`;
  return `${over}; raise ${owner === 'fetch' ? "Node's --max-http-header-size" : 'maxHeaderSize'}`;
}

function explainInvalid(error: SystemError, { owner, lenient }: Circumstances): string {
  const start = String(error.rawPacket ?? error.data ?? '').slice(0, 4);
  if (error.message === 'bad upgrade') return 'the server answered 101 in place of a final status';
  if (owner === 'proxy' && start.startsWith('\x05')) return 'it speaks SOCKS5; try socks5:// in its URL';
  // A TLS alert, and an HTTP/2 SETTINGS or GOAWAY frame.
  if (start.startsWith('\x15\x03')) return 'the server speaks TLS on this port; try https://';
  if (start.startsWith('\0\0') && (start[3] === '\x04' || start[3] === '\x07')) {
    return "the server speaks only HTTP/2; set http2: 'only' on the default adapter";
  }
  const mismatch = error.code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH';
  const detail = mismatch
    ? 'its content-length, or a header after it'
    : error.message?.replace(/^.*?(?:\(|: )|\)$/g, '');
  const invalid = `the response is not valid HTTP/1.1 (${detail})`;
  if (lenient) return `${invalid}, and lenient: true cannot read it either`;
  const where = owner === 'dispatcher' ? 'without a dispatcher' : 'on the default or the node-http adapter';
  return `${invalid}; lenient: true, ${where}, reads some broken responses`;
}

/** What is wrong with a response that the parser refused, or `undefined` for any other fault. */
function explainParsing(reason: string, error: SystemError, circumstances: Circumstances): string | undefined {
  if (reason === 'HPE_HEADER_OVERFLOW') return explainOverflow(circumstances);
  return reason === 'HPE_INVALID' ? explainInvalid(error, circumstances) : undefined;
}

/** A parser's error holds the bytes that it stopped at, cookies and all, and is printed as the cause. */
function hideBytes(error: SystemError): void {
  for (const name of ['rawPacket', 'data'] as const) {
    const bytes = error[name];
    if (bytes) Reflect.defineProperty(error, name, { get: () => bytes, enumerable: false });
  }
}

/** Turns the error of a socket or a parser into `NETWORK` or `TLS`. */
export function networkError(cause: unknown, circumstances: Circumstances = {}): StepwireError {
  if (isStepwireError(cause)) return cause;
  const error = (cause ?? {}) as SystemError;
  // A name with several addresses fails with an AggregateError.
  const attempts = error.errors?.length ? error.errors : [error];
  const reason = reasonOf(attempts.find((each) => each.code === 'ECONNREFUSED') ?? attempts[0] ?? error, false);
  hideBytes(error);
  const tls = tlsError(reason, error, circumstances.owner ?? 'pool');
  if (tls) return tls;
  const detail = attempts.map((each) => each.message || String(each.code)).join('; ');
  const what = WHAT_FAILED[reason] ?? 'the connection failed';
  const message = explainParsing(reason, error, circumstances) ?? `${what} (${detail})`;
  return new StepwireError('NETWORK', message, { cause, reason });
}

const WHAT_FAILED: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'the connection was refused',
  ENOTFOUND: "the host's name was not found",
  EAI_AGAIN: "the host's name could not be looked up",
};

/** The error for a body that broke off. */
export function truncatedError(cause: unknown, circumstances: Circumstances = {}): StepwireError {
  if (isStepwireError(cause)) return cause;
  const error = (cause ?? {}) as SystemError;
  const reason = reasonOf(error, true);
  hideBytes(error);
  const why = explainParsing(reason, error, circumstances);
  const message = `the response ended before its body was complete${why ? `: ${why}` : ` (${error.message})`}`;
  return new StepwireError('TRUNCATED', message, { cause, reason });
}

/** An error in the form of the system's, for a fault that we notice ourselves. */
export function systemError(code: string, message: string, cause?: unknown): Error {
  return Object.assign(new Error(message, cause === undefined ? undefined : { cause }), { code });
}
