import { type HttpRequest, isStepwireError, redactUrl, StepwireError } from '@stepwire/core';
import { copyFailure } from '@stepwire/lib-common';
import { NoToken } from '@stepwire/lib-token';
import type { Answer } from './transport';

/** Why there is no token. All who waited share it, so each makes its own error of it. */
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

/** Some providers repeat what they were sent. */
function scrub(text: string, secrets: readonly string[]): string {
  const hidden = secrets.reduce((rest, secret) => rest.replaceAll(secret, '[redacted]'), text);
  return hidden.replace(/\p{Cc}+/gu, ' ').slice(0, 300);
}

/** These repeat nothing, even if a secret such as `client` is part of one (RFC 6749, section 5.2). */
const STANDARD = /^(?:invalid_(?:request|client|grant|scope|target)|unauthorized_client|unsupported_grant_type)$/;

/** `answer` is the one of `answers` that says most. `secrets` has every spelling of the credentials that were sent. */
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
  // Either may be the real complaint, and the other only a refusal of that way.
  const said = first === second ? first : `${first} to Basic credentials, and ${second} to the secret in the body`;
  const [{ status }, code] = [answer, codeOf(answer)];
  const reason = code && status < 500 && status !== 429 ? code : `HTTP_${status}`;
  return new TokenFailure(`${redactUrl(url)} gave no token: it answered ${said}`, reason);
}

/** Gives the failure of a request to the provider its context. */
export function unanswered(url: string, error: unknown): unknown {
  if (!isStepwireError(error)) return error;
  // What arrived of the answer may hold tokens, and so may the bytes that a parser quotes.
  Reflect.deleteProperty(error, 'partial');
  const cause = error.code === 'STEP_FAILED' ? undefined : (error.cause as Error | undefined);
  for (const inner of [cause, cause?.cause]) {
    for (const quoted of ['data', 'rawPacket']) Reflect.deleteProperty(Object(inner), quoted);
  }
  return new TokenFailure(`oauth2's request to ${redactUrl(url)} failed: `, error);
}

/** One call's error for a fetch that failed. */
export function failureFor(request: HttpRequest, error: unknown): unknown {
  if (!(error instanceof TokenFailure && error.repeatable)) request.commit();
  if (error instanceof NoToken) return new StepwireError('OAUTH', `oauth2 ${error.message}`, { reason: 'NO_TOKEN' });
  if (!(error instanceof TokenFailure)) return copyFailure(error);
  const { message, reason } = error;
  return typeof reason === 'string' ? new StepwireError('OAUTH', message, { reason }) : copyFailure(reason, message);
}
