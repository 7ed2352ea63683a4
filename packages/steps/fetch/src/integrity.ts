import { type HttpResponse, StepwireError } from '@stepwire/core';

/** Checks the body as Subresource Integrity says: any digest of the strongest algorithm named may match. */
export async function checkIntegrity(response: HttpResponse, integrity: string): Promise<void> {
  const digests = [...integrity.matchAll(/(?:^|\s)sha(256|384|512)-([\w+/-]*)/gi)];
  if (digests.length === 0) return;
  const bits = Math.max(...digests.map((digest) => Number(digest[1])));
  const hash = await crypto.subtle.digest(`SHA-${bits}`, new Uint8Array(await response.bytes()));
  const actual = btoa(String.fromCharCode(...new Uint8Array(hash))).replaceAll('=', '');
  if (digests.some(([, , value]) => value?.replaceAll('-', '+').replaceAll('_', '/') === actual)) return;
  throw new StepwireError('CHECKSUM', 'the body does not match integrity', { response });
}
