import type { HttpResponse } from '@stepwire/core';

/** What `data` becomes. `auto` goes by the media type, and the other modes ignore it. */
export type DecodeMode = 'auto' | 'json' | 'text' | 'bytes';

/** Makes `data` from a body that is not empty. It may be async, and may use `response.text()`. */
export type Decoder = (bytes: Uint8Array, response: HttpResponse) => unknown;

const JSON_TYPE = /^(?:application\/(?:x-)?json|text\/json|application\/x-amz-json-[\d.]+)$|\+json$/;
const TEXT_TYPE =
  /^text\/|\+(?:xml|yaml)$|^application\/(?:x-)?(?:xml|yaml|toml|javascript|ecmascript|ndjson|jsonl|sql|graphql|www-form-urlencoded)$/;
const COMPRESSED = /gzip|deflate|\bbr\b|zstd/i;
const DECODER_KEY = /^(?:\+[^\s/;,*+]+|[^\s/;,*]+\/(?:\*|[^\s/;,*]+))$/;

/**
 * Checks the `decoders` option. It refuses what could never match: a Map or the like, whose entries are not properties,
 * or a key that is not a media type.
 */
export function checkDecoders(value: unknown): true | string {
  const expected = 'an object of functions, by media type';
  if (!/Object]|Module]/.test(Object.prototype.toString.call(value))) return expected;
  const entries = Object.entries(value as object);
  const prototype: unknown = Object.getPrototypeOf(value);
  // Refuse an instance with no fields: its methods are on its prototype, where they would never be found.
  if (entries.length === 0 && prototype !== null && Object.getPrototypeOf(prototype) !== null) return expected;
  for (const [key, decoder] of entries) {
    if (decoder === undefined) continue;
    if (typeof decoder !== 'function') return expected;
    if (!DECODER_KEY.test(key))
      return `keyed by a type (text/csv), a suffix (+cbor) or a family (image/*), not "${key}"`;
  }
  return true;
}

/**
 * Finds the user's most specific decoder for `type`. Case is ignored, because media types are case-insensitive (RFC
 * 9110, section 8.3.1) and some are registered with capitals.
 */
function ownDecoder(type: string, decoders: Readonly<Record<string, Decoder | undefined>>): Decoder | undefined {
  const byName = new Map(Object.entries(decoders).map(([name, decoder]) => [name.toLowerCase(), decoder]));
  return byName.get(type) ?? byName.get(type.replace(/^.*\+/, '+')) ?? byName.get(type.replace(/\/.*/, '/*'));
}

/** Chooses the decoder from the response's headers alone. It never tries to parse the body to guess its type. */
export function decoderFor(
  response: HttpResponse,
  type: string | undefined,
  mode: DecodeMode,
  decoders: Readonly<Record<string, Decoder | undefined>> | undefined,
): Decoder | Exclude<DecodeMode, 'auto'> {
  if (mode !== 'auto') return mode;
  const coding = response.decompressed ? null : response.headers.get('content-encoding');
  if (coding !== null && COMPRESSED.test(coding)) return 'bytes';
  if (type === undefined) return 'bytes';
  const own = decoders && ownDecoder(type, decoders);
  return (
    own ?? (type === 'application/json' || JSON_TYPE.test(type) ? 'json' : TEXT_TYPE.test(type) ? 'text' : 'bytes')
  );
}
