import { createHash } from 'node:crypto';
import type { HttpRequest } from '@stepwire/core';
import type { Signer } from './settings';
import { sha256 } from './signer';

/** Stands in for the hash of a body that is not signed. */
export const UNSIGNED_PAYLOAD = 'UNSIGNED-PAYLOAD';
/** The header that states the body's hash. */
export const HASH_HEADER = 'x-amz-content-sha256';

/** What the signature says of the body. A body is never buffered for it. */
export async function hashPayload(request: HttpRequest, { isS3, unsignedPayload }: Signer): Promise<string> {
  const { body, headers } = request;
  const stated = headers.get(HASH_HEADER);
  if (stated !== null) return stated;
  if (unsignedPayload) return UNSIGNED_PAYLOAD;
  if (!body || body.bytes) return sha256(body?.bytes ?? new Uint8Array());
  if (isS3 || !body.replayable) return UNSIGNED_PAYLOAD;
  // Most other services refuse an unsigned payload, so a second read is worth its cost.
  const hash = createHash('sha256');
  const { signal } = request;
  for await (const chunk of body.open()) {
    signal.throwIfAborted();
    hash.update(chunk);
  }
  return hash.digest('hex');
}
