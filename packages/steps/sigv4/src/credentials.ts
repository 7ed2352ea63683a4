import { StepwireError } from '@stepwire/core';

/** AWS credentials, in the AWS SDK's shape. */
export interface AwsCredentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string | undefined;
  /** When a provider's credentials stop working. Without it they are kept for ever. */
  readonly expiration?: Date | undefined;
}

/** Gives credentials. The AWS SDK's providers fit. */
export type AwsCredentialsProvider = () => AwsCredentials | Promise<AwsCredentials>;

const RENEW_BEFORE = 5 * 60_000;
/** So that a provider that hangs once does not hold up every later call. */
const SHARE_FOR = 30_000;

function isPrintable(value: unknown): boolean {
  return typeof value === 'string' && /^[!-~]+$/.test(value);
}

/** A checked copy. A message names the field and never its value. */
export function checkCredentials(given: Partial<AwsCredentials> | undefined, source: string): AwsCredentials {
  const { accessKeyId, secretAccessKey, sessionToken, expiration } = given ?? {};
  const refuse = (field: string, expected = 'a string of ASCII without spaces or line breaks'): never => {
    throw new StepwireError('INVALID_OPTION', `${source} must give "${field}" as ${expected}`);
  };
  if (!accessKeyId || !isPrintable(accessKeyId)) return refuse('accessKeyId');
  if (typeof secretAccessKey !== 'string' || !/^\P{Cc}+$/u.test(secretAccessKey)) {
    return refuse('secretAccessKey', 'a string that is not empty and has no line break');
  }
  if (sessionToken && !isPrintable(sessionToken)) return refuse('sessionToken');
  if (expiration != null && !(expiration instanceof Date && !Number.isNaN(expiration.getTime()))) {
    return refuse('expiration', 'a valid Date');
  }
  return { accessKeyId, secretAccessKey, sessionToken, expiration };
}

/** Keeps what `provider` gave until it is near its expiry. Concurrent callers share one fetch. */
export function cached(provider: AwsCredentialsProvider): AwsCredentialsProvider {
  let held: { credentials: AwsCredentials; renewAt: number; expiresAt: number } | undefined;
  let pending: { promise: Promise<AwsCredentials>; since: number } | undefined;

  async function renew(): Promise<AwsCredentials> {
    try {
      const credentials = checkCredentials(await provider(), 'the "credentials" provider');
      const expiresAt = credentials.expiration?.getTime() ?? Number.POSITIVE_INFINITY;
      // Without the half, credentials that live under five minutes would be fetched for every request.
      held = { credentials, expiresAt, renewAt: expiresAt - Math.min(RENEW_BEFORE, (expiresAt - Date.now()) / 2) };
      return credentials;
    } catch (error) {
      if (held && Date.now() < held.expiresAt) return held.credentials;
      throw error;
    }
  }

  return () => {
    const now = Date.now();
    if (held && now < held.renewAt) return held.credentials;
    if (!pending || now - pending.since > SHARE_FOR) {
      const promise: Promise<AwsCredentials> = renew().finally(() => {
        if (pending?.promise === promise) pending = undefined;
      });
      pending = { promise, since: now };
    }
    return pending.promise;
  };
}
