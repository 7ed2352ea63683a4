import { defineStep, option, type Step, StepwireError } from '@stepwire/core';
import type { DecodeMode, Decoder } from './choose';
import { withData } from './data';
import { checkSink, holdErrors, pour, type Sink } from './into';

export type { DecodeMode, Decoder, Sink };

/** The options that decode adds. */
export interface DecodeOptions {
  /** What `data` becomes. Default: `auto`, which goes by the media type. */
  decode: DecodeMode;
  /** Takes the place of `JSON.parse`. */
  parseJson: (text: string) => unknown;
  /** Decoders by media type (`application/yaml`), suffix (`+cbor`) or family (`image/*`). */
  decoders: Readonly<Record<string, Decoder | undefined>>;
  /** Takes a 2xx body chunk by chunk, in place of `data`. */
  into: Sink;
}

/**
 * Reads the body and sets `data`: parsed JSON, text, or bytes, and `undefined` when there is no body.
 *
 * @example
 * client.get('/ids', { parseJson: (text) => parseWithBigInts(text) })
 */
export function decode(mode?: DecodeMode): Step<DecodeOptions> {
  return defineStep<DecodeOptions>({
    name: 'decode',
    phase: 'read',
    options: {
      decode: option({
        default: mode,
        check: (value) =>
          ['auto', 'json', 'text', 'bytes'].includes(value as string) || "'auto', 'json', 'text' or 'bytes'",
      }),
      parseJson: option({ check: (value) => typeof value === 'function' || 'a function' }),
      decoders: option({ check: checkDecoders, merge: true }),
      into: option({ check: checkSink }),
    },
    onRequest({ options }) {
      if (!options.into) return;
      if (options.stream) throw new StepwireError('INVALID_OPTION', 'into and stream cannot both take the body');
      holdErrors(options.into);
    },
    onResponse(given) {
      const { into, stream, parseJson } = given.request.options;
      const response = parseJson ? given.with({ parseJson }) : given;
      if (into && response.ok) return pour(response, into);
      if (stream && response.status < 400) return response;
      const bytes = response.buffer();
      return bytes instanceof Promise ? bytes.then((whole) => withData(response, whole)) : withData(response, bytes);
    },
  });
}

function checkDecoders(value: unknown): true | string {
  const valid =
    typeof value === 'object' &&
    value !== null &&
    Object.values(value).every((decoder) => decoder === undefined || typeof decoder === 'function');
  return valid || 'an object of functions, by media type';
}
