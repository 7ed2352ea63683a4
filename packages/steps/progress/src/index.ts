import { defineStep, type OptionCheck, option, type Step, StepwireError } from '@stepwire/core';
import type { Progress, ProgressListener } from '@stepwire/lib-meter';
import { watchDownload } from './download';
import { watchUpload } from './upload';

export type { Progress, ProgressListener };

/** The options that progress adds. */
export interface ProgressOptions {
  /** Follows the request's body, as it goes on the wire. */
  onUploadProgress: ProgressListener;
  /** Follows the response's body, decompressed. */
  onDownloadProgress: ProgressListener;
}

const isListener: OptionCheck = (value) => typeof value === 'function' || 'a function';

/**
 * Reports bytes, total, rate and time left, both ways: at the start, at most every `interval` ms, and at the end.
 *
 * @example
 * createClient().use(progress()).get(url, { onDownloadProgress: ({ bytes, total }) => draw(bytes, total) })
 */
export function progress({ interval = 100 }: { interval?: number | undefined } = {}): Step<ProgressOptions> {
  if (typeof interval !== 'number' || !(interval >= 0)) {
    throw new StepwireError('INVALID_OPTION', 'the interval of progress must be a number of milliseconds, 0 or more');
  }
  return defineStep<ProgressOptions>({
    name: 'progress',
    // Watching turns a body into a stream. Steps that compress or sign it must first see it as it was.
    phase: 'send',
    after: 'sigv4',
    options: { onUploadProgress: option({ check: isListener }), onDownloadProgress: option({ check: isListener }) },
    onRequest(request) {
      const listener = request.options.onUploadProgress;
      return listener && request.body && request.with({ body: watchUpload(request.body, listener, interval) });
    },
    onHeaders(response) {
      const listener = response.request.options.onDownloadProgress;
      return listener && watchDownload(response, listener, interval);
    },
  });
}
