import {
  defineStep,
  type HttpRequest,
  type HttpResponse,
  type Next,
  option,
  type Step,
  StepwireError,
} from '@stepwire/core';
import { ACCEPTED, type Coding, codingsOf, MAX_CODINGS, SUPPORTED } from './codings';

export type { Coding };

/** The options that compress adds. */
export interface CompressOptions {
  /** `false` asks for no compression, and gives the bytes as they were sent. */
  decompress: boolean;
  /** Compresses the request's body. `true` means gzip. */
  compressBody: boolean | Coding;
}

let zlib: typeof import('./zlib') | undefined;

async function loadZlib(): Promise<typeof import('./zlib')> {
  zlib ??= await import('./zlib');
  return zlib;
}

/**
 * Asks for a compressed response and undoes it: gzip, deflate, br, and zstd where Node has it.
 *
 * @example
 * client.post('/logs', { json: entries, compressBody: 'gzip' })
 */
export function compress(decompress?: boolean): Step<CompressOptions> {
  return defineStep<CompressOptions>({
    name: 'compress',
    phase: 'hop',
    options: {
      decompress: option({ default: decompress, check: (value) => typeof value === 'boolean' || 'true or false' }),
      compressBody: option({
        check: (value) =>
          typeof value === 'boolean' || SUPPORTED.includes(value as Coding) || `true, false or one of ${ACCEPTED}`,
      }),
    },
    around(request, next) {
      const { compressBody } = request.options;
      if (!compressBody || !request.body || request.headers.has('content-encoding')) return exchange(request, next);
      return loadZlib()
        .then(({ compressRequest }) => compressRequest(request, compressBody === true ? 'gzip' : compressBody))
        .then((compressed) => exchange(compressed, next));
    },
  });
}

function exchange(request: HttpRequest<CompressOptions>, next: Next): Promise<HttpResponse> {
  if (request.options.decompress === false) return next(request);
  // A range of a compressed body could not be undone.
  const asks = !request.headers.has('accept-encoding') && !request.headers.has('range');
  return next(asks ? request.withHeader('accept-encoding', ACCEPTED) : request).then(undo);
}

function undo(response: HttpResponse): HttpResponse | Promise<HttpResponse> {
  const header = response.headers.get('content-encoding');
  if (header === null || response.decompressed) return response;
  const codings = codingsOf(header);
  if (codings.length === 0) return response;
  if (codings.length > MAX_CODINGS) {
    const message = `the body has ${codings.length} stacked codings, and the limit is ${MAX_CODINGS}; decompress: false takes it as it is`;
    return response.with({ body: refuse(response, message) });
  }
  return zlib ? zlib.decompress(response, codings) : loadZlib().then(({ decompress }) => decompress(response, codings));
}

/** Fails at the first byte, so that a HEAD, a 304 or a redirect is not failed for a body that nobody gets. */
// biome-ignore lint/correctness/useYield: the body is either empty or refused.
async function* refuse(response: HttpResponse, message: string): AsyncGenerator<Uint8Array> {
  for await (const chunk of response.body) {
    if (chunk.length > 0) throw new StepwireError('DECODE', message, { response, limit: MAX_CODINGS });
  }
}
