import { isUtf8 } from 'node:buffer';
import { buffer } from 'node:stream/consumers';
import type { RequestBody } from '@stepwire/core';

/** Whether `dispatcher` is undici's `MockAgent`, `MockPool` or `MockClient`. */
export function isMock(dispatcher: object): boolean {
  return 'disableNetConnect' in dispatcher || 'intercept' in dispatcher;
}

/** A mock's matchers compare the body as a string, so one that is text is given as text. */
export async function matchable(body: RequestBody): Promise<string | Buffer> {
  const bytes = await buffer(body.open());
  return isUtf8(bytes) ? bytes.toString() : bytes;
}
