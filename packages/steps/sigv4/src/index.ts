import { defineStep, type HttpRequest, option, type Step } from '@stepwire/core';
import { HASH_HEADER, hashPayload, UNSIGNED_PAYLOAD } from './payload';
import { createSigner, type Sigv4Settings } from './settings';
import { signHeaders } from './signer';
import { isPresigned, joinRepeated, signable, targetOf } from './wire';

export type { AwsCredentials, AwsCredentialsProvider } from './credentials';
export { type PresignSettings, presign } from './presign';
export type { Sigv4Settings } from './settings';

/** The options that sigv4 adds. */
export interface Sigv4Options {
  /** `false` sends the request unsigned. Default: `true`, until `extend` moves the client to another origin. */
  sigv4: boolean;
}

function willSign({ trusted, options, url }: HttpRequest<Sigv4Options>): boolean {
  return trusted && options.sigv4 === true && !isPresigned(url);
}

/**
 * Signs each exchange with AWS Signature Version 4, while the request is on the client's own origin.
 *
 * @example
 * createClient({ baseUrl: 'https://bucket.s3.amazonaws.com' }).use(sigv4({ service: 's3', credentials }))
 */
export function sigv4(settings: Sigv4Settings): Step<Sigv4Options> {
  const signer = createSigner(settings, 'sigv4');
  return defineStep<Sigv4Options>({
    name: 'sigv4',
    phase: 'send',
    // A signature ages, so it is made after any wait.
    after: ['rate-limit', 'concurrency'],
    options: {
      // Sensitive, because `extend` to another origin keeps the step, and so the keys inside it.
      sigv4: option({
        default: true,
        sensitive: true,
        // The step says who signs.
        identity: () => undefined,
        check: (value) => typeof value === 'boolean' || 'true or false',
      }),
    },
    identity: (request) => (willSign(request) ? signer.identity : undefined),
    async onRequest(request) {
      if (!willSign(request)) return;
      const target = targetOf(request.url, signer.isS3);
      const payloadHash = await hashPayload(request, signer);
      let headers = joinRepeated(request.headers).with('x-amz-security-token', undefined);
      if (signer.isS3 || payloadHash === UNSIGNED_PAYLOAD) headers = headers.with(HASH_HEADER, payloadHash);
      const message = { ...target, method: request.method, headers: signable(headers, target), payloadHash };
      const signature = signHeaders(message, await signer.signing());
      const url = `${target.origin}${target.path}${target.query && `?${target.query}`}`;
      return request.with({ url, headers }).with({ headers: signature });
    },
  });
}
