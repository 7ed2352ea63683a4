import { rmdir } from 'node:fs/promises';
import { basename } from 'node:path';
import { type HttpRequest, type HttpResponse, isStepwireError, type Next } from '@stepwire/core';
import { withoutStatusAdvice } from './ask';
import { parseChecksum, verify } from './checksum';
import { pathOf } from './destination';
import { onDisk } from './file-errors';
import { nameFromUrl } from './filename';
import { checkRequest, type DownloadOptions } from './options';
import { PartialFile } from './partial-file';
import { PartialKey } from './partial-key';
import { prepareTarget } from './target';
import { transfer } from './transfer';

/** A file that has been saved. */
export interface Download {
  /** The file's absolute path. */
  readonly path: string;
  /** The last segment of `path`. */
  readonly filename: string;
  /** The file's size in bytes. */
  readonly size: number;
  /** The `Content-Type` header, if there was one. */
  readonly contentType: string | undefined;
  /** The last response, whose body has been read. After a resume its status is 206. */
  readonly response: HttpResponse;
}

/** Runs one download from start to end. Whatever fails, the files are cleaned up before the promise rejects. */
export async function saveFile(request: HttpRequest<DownloadOptions>, next: Next): Promise<Download> {
  checkRequest(request);
  const { destination, resume = false } = request.options;
  const target = await prepareTarget(pathOf(destination));
  const checksum = parseChecksum(request.options.checksum);
  const key = new PartialKey(target.name, request.url, checksum);
  const file = new PartialFile(target, key, resume && !target.temporary, checksum, request.signal);
  try {
    await onDisk(target.folder, () => file.takeOver());
    const response = await transferVerified(withEncoding(request), next, file);
    const { size, record } = file;
    await onDisk(target.folder, () => file.seal());
    request.signal.throwIfAborted();
    const path = await onDisk(target.folder, () =>
      file.finish(record?.filename ?? nameFromUrl(response.url) ?? 'download'),
    );
    return { path, filename: basename(path), size, contentType: record?.contentType ?? undefined, response };
  } catch (error) {
    const worthless = isStepwireError(error, 'CHECKSUM') || isStepwireError(error, 'TOO_LARGE');
    // A failure to tidy up must not hide the cause.
    await (worthless ? file.discard() : file.pause()).catch(() => {});
    if (target.temporary) await rmdir(target.folder).catch(() => {});
    throw withoutStatusAdvice(error);
  }
}

/** Asks for an uncompressed response, unless the download decompresses and does not resume. */
function withEncoding(request: HttpRequest<DownloadOptions>): HttpRequest<DownloadOptions> {
  const { decompress, resume } = request.options as { decompress?: boolean; resume?: boolean };
  if (request.headers.has('accept-encoding') || (decompress && !resume)) return request;
  return request.withHeader('accept-encoding', 'identity');
}

/**
 * Downloads the file and verifies its checksum. A spliced file may mix two versions, so after a mismatch it is
 * downloaded once more from the start.
 */
async function transferVerified(
  request: HttpRequest<DownloadOptions>,
  next: Next,
  file: PartialFile,
): Promise<HttpResponse> {
  const { checksum, target } = file;
  for (let first = true; ; first = false) {
    const response = await transfer(request, next, file);
    if (!checksum) return response;
    const digest = await onDisk(target.folder, () => file.digest(checksum.algorithm, request.signal));
    if (!first || !file.spliced || digest.equals(checksum.digest)) {
      verify(checksum, digest);
      return response;
    }
    await onDisk(target.folder, () => file.discard());
  }
}
