import type { HttpHeaders } from '@stepwire/core';
import type { Target } from './wire';

/** What a token from IAM is sent as. A header has the name in lower case. */
export const SECURITY_TOKEN = 'X-Amz-Security-Token';
/** What a token from a directory bucket's CreateSession is sent as. */
export const S3_SESSION_TOKEN = 'X-Amz-S3session-Token';

/** Whether an `s3express` request is one that takes a session's keys. The others take those of IAM. */
export function takesS3Session({ origin, query }: Target, headers: HttpHeaders): boolean {
  const createsSession = /(?:^|&)session(?:[=&]|$)/.test(query);
  const managesBuckets = /[/.]s3express-control[.-]/.test(origin);
  // A caller who sets the session's header is not giving that token as `sessionToken`.
  return !(createsSession || managesBuckets || headers.has('x-amz-copy-source') || headers.has(S3_SESSION_TOKEN));
}
