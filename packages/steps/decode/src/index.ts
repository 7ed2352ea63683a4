import { defineStep, option, ownOption, type Step, StepwireError } from '@stepwire/core';
import { checkDecoders, type DecodeMode, type Decoder } from './choose';
import { withData } from './data';
import { checkSink, pour, type Sink } from './into';
import { holdErrors } from './node-writer';
import type { DecodeOptions } from './options';

export { stop } from './stop';
export type { DecodeMode, DecodeOptions, Decoder, Sink };

/**
 * Reads the body and sets `data`: parsed JSON, text, or bytes, and `undefined` when there is no body.
 *
 * @example
 * const { data } = await client.get('/report', { decode: 'text' }); // a string, whatever the media type
 */
export function decode(mode?: DecodeMode): Step<DecodeOptions> {
  return defineStep<DecodeOptions>({
    name: 'decode',
    phase: 'read',
    options: {
      decode: option({
        default: mode,
        effect: 'caller-only',
        check: (value) =>
          ['auto', 'json', 'text', 'bytes'].includes(value as string) || "'auto', 'json', 'text' or 'bytes'",
      }),
      parseJson: option({ check: (value) => typeof value === 'function' || 'a function', effect: 'caller-only' }),
      decoders: option({ check: checkDecoders, merge: true, effect: 'caller-only' }),
      into: option<Sink>({ check: checkSink, adopt: holdErrors, effect: 'takes-body' }),
      streamErrors: option({
        check: (value) => typeof value === 'boolean' || 'true or false',
        effect: 'caller-only',
        yields: true,
      }),
    },
    onRequest({ options }) {
      if (!options.into) return;
      if (options.stream) throw new StepwireError('INVALID_OPTION', 'into and stream cannot both take the body');
      // An outer step may have set `into` after the call began, and so after the option's `adopt` ran.
      holdErrors(options.into);
    },
    onResponse(given) {
      const { into, stream, parseJson } = given.request.options;
      const response = parseJson ? given.with({ parseJson }) : given;
      if (into && response.ok) return pour(response, into);
      if (stream && (response.status < 400 || ownOption(given.request.options, 'streamErrors'))) return response;
      const bytes = response.buffer();
      return ArrayBuffer.isView(bytes) ? withData(response, bytes) : bytes.then((whole) => withData(response, whole));
    },
  });
}
