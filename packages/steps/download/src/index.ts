import { type Client, defineStep, type Options, type Requester, type StepInput, StepwireError } from '@stepwire/core';
import { unlessAborted } from '@stepwire/lib-wait';
import { copyOptions, type DownloadOptions, RULES, refuse } from './options';
import { type Download, saveFile } from './saving';

export type { Progress } from '@stepwire/lib-common';
export type { Download, DownloadOptions };

type Reserved = 'stream' | 'into' | 'schema';

/**
 * Saves a response to a file, as it was sent unless `decompress` is true. The file gets its name only when it is
 * complete and verified.
 *
 * @example
 * const { path } = await download(client, url, { destination: 'downloads/', resume: true });
 */
export async function download<O extends object, const S extends readonly StepInput[] = readonly StepInput[]>(
  client: Requester<O> & Partial<Pick<Client, 'steps'>>,
  url: string | URL,
  options?: Options<NoInfer<Omit<O, Reserved>> & DownloadOptions, S>,
): Promise<Download> {
  if (typeof client?.request !== 'function') refuse('download takes a client first: download(client, url, options)');
  const given = copyOptions(options);

  // The download runs as one outer step, so all its requests share one call: one total timeout, signal and state.
  let saving: Promise<Download> | undefined;
  const step = defineStep<DownloadOptions>({
    name: 'download',
    phase: 'prepare',
    options: RULES,
    async around(first, next) {
      // The client's own `decompress` does not count: it would unpack each .tar.gz that a server labels as gzip.
      const keepsCoding = given.decompress === undefined && 'decompress' in first.options;
      const request = keepsCoding ? first.with({ options: { decompress: false } }) : first;
      // `unlessAborted` lets `saveFile` clean up its files after an abort, even if an inner step never returns.
      saving = saveFile(request, (changed) => unlessAborted(next(changed), request.signal));
      return (await saving).response;
    },
  });
  const steps: unknown[] = [given.steps ?? [], step].flat();
  // An invalid value of `stream` is left as it is, so that core refuses it.
  if (given.stream === undefined || given.stream === false) given.stream = true;
  const call = { ...given, steps };
  try {
    const response = await (client as Requester).request(url, call as Options<object>);
    if (saving) return await saving;
    await response.body.cancel();
    throw new StepwireError('STEP_FAILED', 'a step in the prepare phase answered, so nothing was saved', { response });
  } catch (error) {
    // An abort ends the call at once, so wait here for the clean-up. If the final rename had begun, the download
    // succeeds.
    const saved = await saving?.catch(() => undefined);
    if (saved && error instanceof StepwireError && ['ABORTED', 'TIMEOUT'].includes(error.code)) return saved;
    throw error;
  }
}
