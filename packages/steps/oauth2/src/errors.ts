import { type HttpRequest, isStepwireError, redactUrl, StepwireError } from '@stepwire/core';
import { copyFailure } from '@stepwire/lib-common';
import { NoToken } from '@stepwire/lib-token';
import type { Answer } from './transport';

/** Why no token was obtained. All waiting calls share this object, so `failureFor` makes a separate error for each. */
export class TokenFailure extends Error {
  constructor(
    message: string,
    /** The provider's `error`, `HTTP_` and a status, or the error of a request that got no answer. */
    readonly reason: string | StepwireError,
    /** Whether the call may be retried, and so ask again. */
    public repeatable = true,
  ) {
    super(message);
  }
}

/** The provider's `error`, from the body or else from its challenge. */
export function errorOf({ fields, challenge }: Answer): string | undefined {
  return typeof fields.error === 'string' ? fields.error : /\berror="([^"]+)"/.exec(challenge ?? '')?.[1];
}

/** Makes a provider's text safe for an error message. Some providers echo the secrets that they were sent. */
function scrub(text: string, secrets: readonly string[]): string {
  const hidden = secrets.reduce((rest, secret) => rest.replaceAll(secret, '[redacted]'), text);
  return hidden.replace(/\p{Cc}+/gu, ' ').slice(0, 300);
}

/**
 * The standard error codes (RFC 6749, section 5.2). They echo no secret, so they are not scrubbed: a secret such as
 * `client` would garble them.
 */
const STANDARD = /^(?:invalid_(?:request|client|grant|scope|target)|unauthorized_client|unsupported_grant_type)$/;

/**
 * Makes the failure for a provider that gave no token. `answer` is the most informative of `answers`, and `secrets` has
 * every encoding of the credentials that were sent.
 */
export function refusal(
  url: string,
  answer: Answer,
  answers: readonly Answer[],
  secrets: readonly string[],
): TokenFailure {
  const codeOf = (each: Answer): string | undefined => {
    const error = errorOf(each);
    return error && (STANDARD.test(error) ? error : scrub(error, secrets));
  };
  const [first, second = first] = answers.map((each) => {
    const [code, detail] = [codeOf(each), each.fields.error_description];
    return `${each.status}${code ? ` with ${code}` : ''}${typeof detail === 'string' ? ` (${scrub(detail, secrets)})` : ''}`;
  });
  // Report both answers if they differ. Either may be the real complaint, while the other only refuses that method.
  const said = first === second ? first : `${first} to Basic credentials, and ${second} to the secret in the body`;
  const [{ status }, code] = [answer, codeOf(answer)];
  const reason = code && status < 500 && status !== 429 ? code : `HTTP_${status}`;
  return new TokenFailure(`${redactUrl(url)} gave no token: it answered ${said}`, reason);
}

/** Wraps the error of a request to the provider that got no complete answer, so that its message names the provider. */
export function unanswered(url: string, error: unknown): unknown {
  if (!isStepwireError(error)) return error;
  // Remove the partial body, and the raw bytes in a parser's error, because both may hold tokens.
  Reflect.deleteProperty(error, 'partial');
  const cause = error.code === 'STEP_FAILED' ? undefined : (error.cause as Error | undefined);
  for (const inner of [cause, cause?.cause]) {
    for (const quoted of ['data', 'rawPacket']) Reflect.deleteProperty(Object(inner), quoted);
  }
  return new TokenFailure(`oauth2's request to ${redactUrl(url)} failed: `, error);
}

/** Makes one call's own error from the shared failure to get a token. It also stops retries, unless they are safe. */
export function failureFor(request: HttpRequest, error: unknown): unknown {
  if (!(error instanceof TokenFailure && error.repeatable)) request.commit();
  if (error instanceof NoToken) return new StepwireError('OAUTH', `oauth2 ${error.message}`, { reason: 'NO_TOKEN' });
  if (!(error instanceof TokenFailure)) return copyFailure(error);
  const { message, reason } = error;
  return typeof reason === 'string' ? new StepwireError('OAUTH', message, { reason }) : copyFailure(reason, message);
}
