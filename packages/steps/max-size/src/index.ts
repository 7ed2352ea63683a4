import { defineStep, option, type ResponseBody, type Step, StepwireError } from '@stepwire/core';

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
        effect: 'size-limit',
        check: (value) => (typeof value === 'number' && value >= 0) || 'a number of bytes (Infinity for no limit)',
      }),
    },
    onHeaders(response) {
      const { options, method } = response.request;
      const most = options.maxSize;
      if (most === undefined) return response.with({ maxBuffer: DEFAULT_IN_MEMORY });
      // In these responses, `content-length` describes a body that is not sent.
      const isEmpty = method === 'HEAD' || response.status === 304 || response.status === 204;
      const stated = isEmpty ? 0 : Number(response.headers.get('content-length'));
      if (stated > most) throw tooLarge(`has ${stated} bytes, more than`, most);
      // The body is wrapped because an `onChunk` hook would slow every call by about 5%, even one that sets no limit.
      const size = response.body.peek()?.length ?? Number.POSITIVE_INFINITY;
      return size <= most ? response : response.with({ body: counted(response.body, most) });
    },
  });
}

async function* counted(body: ResponseBody, limit: number): AsyncGenerator<Uint8Array> {
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > limit) {
      const error = tooLarge('is larger than', limit);
      // Cancel with the error. Just leaving the loop would cancel the body with no reason, which tracing takes for an
      // abort.
      await body.cancel(error);
      throw error;
    }
    yield chunk;
  }
}

function tooLarge(how: string, limit: number): StepwireError {
  return new StepwireError('TOO_LARGE', `the body ${how} the ${limit} bytes that maxSize allows`, { limit });
}
