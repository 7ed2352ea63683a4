// The tests of a release that today's build fails on purpose. Only three reasons are allowed: the test pinned a wrong
// result, the text of a message, or an internal. Each corrected result that could surprise a user is in docs/guides/upgrading.md.
//
// `test` is a test's full name, or a pattern with `count`, the number of tests that it names. `error` must match the
// failure, so that a listed test still notices any other fault.
export const KNOWN_FAILURES = {
  '6e0523d': [
    {
      file: 'test/adapters.test.ts',
      test: 'fetch > differs from the others in: a cut chunked body with connection: close is TRUNCATED',
      error: /code: 'TRUNCATED'/,
      pinned: 'a wrong result',
      reason: 'A body that was cut passed for whole.',
    },
    {
      file: 'test/built-in-steps.test.ts',
      test: / pass/,
      count: 26,
      error: /to have a length of \d+ but got/,
      pinned: 'an internal',
      reason: 'Each step still passes checkStep. The test then counts the checks, and there are more of them.',
    },
    {
      file: 'packages/testing/src/check-step/check-step.test.ts',
      test: 'each check is shown to catch a fault',
      error: /to deeply equal Set/,
      pinned: 'an internal',
      reason: 'It lists the checks of checkStep, and there are more of them.',
    },
    {
      file: 'packages/testing/src/check-step/check-step.test.ts',
      test: 'the value of a sensitive option is found under any name, and is not printed',
      error: /failed 1 of \d+ che/,
      pinned: 'the text of a message',
      reason: 'The message says how many checks there are.',
    },
    {
      file: 'packages/testing/src/check-step/check-step.test.ts',
      test: 'it catches a token set before the hop phase',
      error: /to be an instance of AggregateError/,
      pinned: 'a wrong result',
      reason: 'x-service-token followed a redirect to another origin. Core now drops it, so there is no leak to catch.',
    },
    {
      file: 'packages/steps/auth/src/digest.test.ts',
      test: 'a name and a realm beyond ASCII are hashed as their bytes, also without qop',
      error: /Digest username="/,
      pinned: 'a wrong result',
      reason: 'A server that names no charset, such as Apache, does not know username*, and refused the login.',
    },
    {
      file: 'packages/steps/auth/src/refresh.test.ts',
      test: 'users of one auth function do not mix',
      error: /\[ 'a', 'b', 'a', 'b' \]/,
      pinned: 'a wrong result',
      reason:
        "Users were told apart by a short bearer, so those who began with one placeholder got each other's token.",
    },
    {
      file: 'packages/steps/compress/src/compress.test.ts',
      test: 'gzip > every strict prefix but the empty one fails',
      error: /Property failed/,
      pinned: 'a wrong result',
      reason: 'Gzip that lacks only its trailer was refused, although the HTTP body and the data were whole.',
    },
    {
      file: 'packages/steps/download/src/download.test.ts',
      test: 'saving > { decompress: true } is refused before sending',
      error: /expected a rejection/,
      pinned: 'a wrong result',
      reason: 'download refused an option that the client has. It now obeys it.',
    },
    {
      file: 'packages/steps/guard/src/guard.test.ts',
      test: 'a cache shared with an unguarded client answers unchecked, and a cache of its own does not',
      error: /is not a public address/,
      pinned: 'a wrong result',
      reason: 'A guarded call got a private response by way of the cache.',
    },
    {
      file: 'packages/steps/streams/src/sse.test.ts',
      test: 'fields follow the standard, and an unfinished last event is dropped',
      error: /…\(4\) \] to deeply equal \[ …\(3\)/,
      pinned: 'a wrong result',
      reason:
        'A last event was lost in silence, although its lines were whole and content-length showed the body to be.',
    },
  ],
  '1c0218f': [
    {
      file: 'test/option-values.test.ts',
      test: 'every declared option has a row',
      error: /to deeply equal \[ 'adapter', 'agent'/,
      pinned: 'an internal',
      reason: "It compares the options that exist with the rows of the test's own table, and there are more options.",
    },
    {
      file: 'packages/steps/oauth2/src/oauth2.test.ts',
      test: /the settings .*grant_type.* are refused when the step is made/,
      count: 1,
      error: /to throw/,
      pinned: 'a wrong result',
      reason: 'Some providers have their own name for a grant, so params may set grant_type.',
    },
    {
      file: 'packages/openapi/src/openapi.test.ts',
      test: /the specification's table > a (query|cookie) (and a form with form|by default|with)/,
      count: 7,
      error: /to be 'color='/,
      pinned: 'a wrong result',
      reason: 'A null parameter was sent as an empty string, which a validating server refuses.',
    },
    {
      file: 'packages/openapi/src/openapi.test.ts',
      test: 'parameters > JSON is asked for, unless the client or the call says otherwise',
      error: /to deeply equal/,
      pinned: 'a wrong result',
      reason: "Rails took the accept header for a browser's, and answered with HTML.",
    },
    {
      file: 'packages/steps/limits/src/limits.test.ts',
      test: 'beyond 10,000 failing origins, the breaker forgets the one that failed longest ago',
      error: /to deeply equal \[ 'CIRCUIT_OPEN', 500 \]/,
      pinned: 'a wrong result',
      reason: 'An open circuit was forgotten during its cooldown, which let calls through to an origin that was down.',
    },
  ],
};
