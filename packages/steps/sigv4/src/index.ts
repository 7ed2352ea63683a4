import { defineStep, type HttpRequest, type OptionCheck, option, ROLE, type Step, StepwireError } from '@stepwire/core';
import { sendSigned } from './send';
import { createSigner, type Sigv4Settings } from './settings';
import { isPresigned } from './wire';

export type { AwsCredentials, AwsCredentialsProvider } from './credentials';
export { type PresignSettings, presign } from './presign';
export type { Sigv4Settings } from './settings';

/** The options that sigv4 adds. */
export interface Sigv4Options {
  /** `false` sends the request unsigned. Default: `true`, until `extend` moves the client to another origin. */
  sigv4: boolean;
  /** `false` refuses to sign a request that goes over plain http. The auth step has the same option. */
  allowInsecureAuth?: boolean;
}

const isBoolean: OptionCheck = (value) => typeof value === 'boolean' || 'true or false';

function willSign({ trusted, options, url }: HttpRequest<Sigv4Options>): boolean {
  return trusted && options.sigv4 === true && !isPresigned(url);
}

/**
 * Signs each exchange with AWS Signature Version 4, while the request is on the client's own origin.
 *
 * @example
 * const signer = sigv4({ service: 's3', region: 'eu-west-1', accessKeyId: 'AKIDEXAMPLE', secretAccessKey: token });
 * const bucket = createClient({ baseUrl: 'https://my-bucket.s3.eu-west-1.amazonaws.com' }).use(signer);
 * await bucket.put('/notes/today.txt', { body: 'hello' });
 */
export function sigv4(settings: Sigv4Settings): Step<Sigv4Options> {
  const signer = createSigner(settings, 'sigv4');
  return defineStep<Sigv4Options>({
    name: 'sigv4',
    phase: 'send',
    [ROLE]: {
      is: 'sign',
      adds: ['authorization', 'x-amz-security-token', 'x-amz-date', 'x-amz-content-sha256', 'host'],
    },
    options: {
      // The option is `sensitive` because `extend` to another origin keeps this step, which must not sign requests
      // there.
      sigv4: option({
        default: true,
        sensitive: true,
        // The option adds nothing to the identity, because the step's own `identity` below names the signer.
        identity: () => undefined,
        check: isBoolean,
        whenLate: 'refuse',
      }),
      allowInsecureAuth: option({ check: isBoolean }),
    },
    identity: (request) => (willSign(request) ? signer.identity : undefined),
    around(request, next) {
      if (!willSign(request)) return next(request);
      if (request.options.allowInsecureAuth === false && request.origin.startsWith('http:')) {
        throw new StepwireError(
          'INSECURE_AUTH',
          'a signature would go over plain http, and allowInsecureAuth is false',
        );
      }
      return sendSigned(request, signer, next);
    },
  });
}
