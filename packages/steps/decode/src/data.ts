import { decodeText, type HttpResponse, parseMediaType, StepwireError } from '@stepwire/core';
import { decoderFor } from './choose';
import type { DecodeOptions } from './options';

type Response = HttpResponse<unknown, DecodeOptions>;

/**
 * Gives the response with `data` made from its body. Text and JSON are decoded synchronously, unless `parseJson` is
 * async.
 */
export function withData(response: Response, bytes: Uint8Array): HttpResponse | Promise<HttpResponse> {
  if (bytes.length === 0) return response;
  const { parseJson = JSON.parse, decode: mode = 'auto', decoders } = response.request.options;
  const type = parseMediaType(response.headers.get('content-type'));
  const decoder = decoderFor(response, type?.essence, mode, decoders);
  if (decoder === 'bytes') return response.bytes().then((data) => response.with({ data }));
  try {
    let data: unknown;
    if (typeof decoder === 'function') {
      data = response.bytes().then((own) => decoder(own, response));
    } else {
      const text = decodeText(bytes, type?.parameters.get('charset'), type?.essence);
      if (text === '') return response;
      data = decoder === 'json' ? parseJson(text) : text;
    }
    const builtIn = decoder === 'text' || (decoder === 'json' && parseJson === JSON.parse);
    // Test for `then`, because a promise from another realm or library is not an instance of this `Promise`.
    if (builtIn || typeof (data as PromiseLike<unknown> | null)?.then !== 'function') return response.with({ data });
    return Promise.resolve(data).then(
      (value: unknown) => response.with({ data: value }),
      (cause: unknown) => undecodable(response, decoder, cause),
    );
  } catch (cause) {
    return undecodable(response, decoder, cause);
  }
}

async function undecodable(response: Response, decoder: unknown, cause: unknown): Promise<HttpResponse> {
  // A response that is not 2xx falls back to text. A gateway's HTML page under a JSON type must not hide the status,
  // and a redirect's note must not hide its location.
  if (!response.ok) return response.with({ data: await response.text() });
  const what = decoder === 'json' ? 'is not valid JSON' : 'could not be decoded';
  const message = `the body ${what} (${(cause as Error)?.message}); decode: 'text' or 'bytes' takes it as it is`;
  throw new StepwireError('DECODE', message, { response, cause, partial: await response.bytes() });
}
