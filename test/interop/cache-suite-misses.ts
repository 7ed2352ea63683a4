const NO_COOKIES = 'A cookie is a credential, and the cache stores none.';
const INVALID_AGE = 'The test wants an invalid Age to mean stale. RFC 9111, section 5.1 says to ignore the field.';
const LISTED_AGE = 'The test wants a list in Age to mean stale. RFC 9111, section 5.1 says to use its first member.';
const NOT_STALE_UNASKED =
  'It counts only for a cache that serves stale responses unasked when the connection fails. This one needs stale-if-error.';

/** The required tests of http-cache-tests that the cache misses: the reason, by test id. */
export const requiredMisses: Record<string, string> = {
  '304-etag-update-response-ETag':
    'A 304 with another ETag must not update the entry (RFC 9111, section 4.3.4), so the cache asks again.',
  '304-etag-update-response-Set-Cookie': NO_COOKIES,
  '304-etag-update-response-Set-Cookie2': NO_COOKIES,
  'headers-store-Set-Cookie': NO_COOKIES,
  'headers-store-Set-Cookie2': NO_COOKIES,
  'headers-store-Transfer-Encoding': 'It sends an unknown transfer coding, which the adapter refuses.',
  'age-parse-dup-0': LISTED_AGE,
  'age-parse-dup-0-twoline': LISTED_AGE,
  'age-parse-dup-old': LISTED_AGE,
  'age-parse-prefix-twoline': LISTED_AGE,
  'age-parse-float': INVALID_AGE,
  'age-parse-negative': INVALID_AGE,
  'age-parse-nonnumeric': INVALID_AGE,
  'age-parse-numeric-parameter': INVALID_AGE,
  'age-parse-parameter': INVALID_AGE,
  'stale-close-must-revalidate': NOT_STALE_UNASKED,
  'stale-close-no-cache': NOT_STALE_UNASKED,
  'stale-close-proxy-revalidate': NOT_STALE_UNASKED,
  'stale-close-s-maxage=2': NOT_STALE_UNASKED,
};
