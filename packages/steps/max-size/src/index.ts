import { defineStep, option, type Step, StepwireError } from '@stepwire/core';

/** The options that max-size adds. */
export interface MaxSizeOptions {
  /** The most bytes that a body may have, decompressed. Default: 100 MiB in memory, and no limit for a stream. */
  maxSize: number;
}

const DEFAULT_IN_MEMORY = 100 * 1024 * 1024;

/**
 * Refuses a body that is too large: at `Content-Length`, and by counting, since the header may lie.
 *
 * @example
 * client.get(url, { maxSize: 5e6 })
 */
export function maxSize(limit?: number): Step<MaxSizeOptions> {
  return defineStep<MaxSizeOptions>({
    name: 'max-size',
    phase: 'attempt',
    options: {
      maxSize: option({
        default: limit,
        check: (value) => (typeof value === 'number' && value >= 0) || 'a number of bytes (Infinity for no limit)',
      }),
    },
    onHeaders(response) {
      const { options, method } = response.request;
      if (options.maxSize === undefined) return response.with({ maxBuffer: DEFAULT_IN_MEMORY });
      // These state the length of a body that they do not carry.
      if (method === 'HEAD' || response.status === 304 || response.status === 204) return;
      const stated = Number(response.headers.get('content-length'));
      if (stated > options.maxSize) throw tooLarge(`has ${stated} bytes, more than`, options.maxSize);
      return;
    },
    onChunk(chunk, response, scratch: { size?: number }) {
      const limit = response.request.options.maxSize;
      if (limit === undefined) return;
      scratch.size = (scratch.size ?? 0) + chunk.length;
      if (scratch.size > limit) throw tooLarge('is larger than', limit);
    },
  });
}

function tooLarge(how: string, limit: number): StepwireError {
  return new StepwireError('TOO_LARGE', `the body ${how} the ${limit} bytes that maxSize allows`, { limit });
}
