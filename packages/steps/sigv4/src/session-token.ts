import type { HttpHeaders } from '@stepwire/core';
import type { Target } from './wire';

/** The query parameter for a session token from IAM. The header has the same name in lower case. */
export const SECURITY_TOKEN = 'X-Amz-Security-Token';
/** The name for a session token from a directory bucket's CreateSession. */
export const S3_SESSION_TOKEN = 'X-Amz-S3session-Token';

/** Whether an `s3express` request is signed with the keys from CreateSession. Other requests use IAM's keys. */
export function takesS3Session({ origin, query }: Target, headers: HttpHeaders): boolean {
  const createsSession = /(?:^|&)session(?:[=&]|$)/.test(query);
  const managesBuckets = /[/.]s3express-control[.-]/.test(origin);
  // If the caller has set the S3 session header, then `sessionToken` must be a different token, from IAM.
  return !(createsSession || managesBuckets || headers.has('x-amz-copy-source') || headers.has(S3_SESSION_TOKEN));
}
