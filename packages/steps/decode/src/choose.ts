import type { HttpResponse } from '@stepwire/core';

/** `auto` goes by the media type. The others ignore it. */
export type DecodeMode = 'auto' | 'json' | 'text' | 'bytes';

/** Makes `data` from a body that is not empty. It may be async, and may use `response.text()`. */
export type Decoder = (bytes: Uint8Array, response: HttpResponse) => unknown;

const JSON_TYPE = /^(?:application\/(?:x-)?json|text\/json|application\/x-amz-json-[\d.]+)$|\+json$/;
const TEXT_TYPE =
  /^text\/|\+(?:xml|yaml)$|^application\/(?:x-)?(?:xml|yaml|toml|javascript|ecmascript|ndjson|jsonl|sql|graphql|www-form-urlencoded)$/;
const COMPRESSED = /gzip|deflate|\bbr\b|zstd/i;

/** The most specific match. Media types have no case (RFC 9110, section 8.3.1), and some are registered with capitals. */
function ownDecoder(type: string, decoders: Readonly<Record<string, Decoder | undefined>>): Decoder | undefined {
  const byName = new Map(Object.entries(decoders).map(([name, decoder]) => [name.toLowerCase(), decoder]));
  return byName.get(type) ?? byName.get(type.replace(/^.*\+/, '+')) ?? byName.get(type.replace(/\/.*/, '/*'));
}

/** Picks by what the response says of itself, never by trying. */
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
