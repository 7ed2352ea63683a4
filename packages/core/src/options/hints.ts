import { nearest } from './nearest';

/** Which step adds which option. It serves messages alone: core gives these names no meaning. */
const STEP_OPTIONS: Readonly<Record<string, string>> = {
  'base-url': 'baseUrl',
  params: 'params pathParams arrayFormat stringifyParams',
  encode: 'json form multipart stringifyJson',
  'expect-status': 'expectStatus',
  schema: 'schema',
  retry: 'retry',
  decode: 'decode parseJson decoders into streamErrors',
  'max-size': 'maxSize',
  redirect: 'redirect',
  compress: 'decompress compressBody',
  auth: 'auth allowInsecureAuth',
  progress: 'onUploadProgress onDownloadProgress',
  cookies: 'cookies',
  cache: 'cache',
};
const ADAPTER_OPTIONS =
  'proxy tls http2 socketPath pool family lookup localAddress tcp maxHeaderSize lenient dispatcher agent';

/** What other clients call our options. Where the value decides which one is meant, each is named. */
const OTHER_NAMES: Readonly<Record<string, string>> = {
  data: 'json form multipart body',
  qs: 'params',
  path: 'pathParams',
  https: 'tls',
  query: 'params',
  searchParams: 'params',
  paramsSerializer: 'stringifyParams',
  prefixUrl: 'baseUrl',
  responseType: 'decode stream',
  validateStatus: 'expectStatus',
  throwHttpErrors: 'expectStatus',
  maxRedirects: 'redirect',
  followRedirect: 'redirect',
  maxContentLength: 'maxSize',
};

export function explainUnknown(name: string, known: readonly string[], adapter: string | undefined): string {
  const step = Object.keys(STEP_OPTIONS).find((key) => STEP_OPTIONS[key]?.split(' ').includes(name));
  if (step) return `the option "${name}" needs the ${step} step, which this client lacks; add it with steps or use()`;
  if (adapter && ADAPTER_OPTIONS.split(' ').includes(name)) {
    return `the ${adapter} adapter cannot honour the option "${name}"`;
  }
  const guess = Object.hasOwn(OTHER_NAMES, name) ? OTHER_NAMES[name]?.replaceAll(' ', '" or "') : nearest(name, known);
  return `unknown option "${name}"; ${guess ? `did you mean "${guess}"?` : 'add the step that declares it; fields to send belong in "json" or "params"'}`;
}
