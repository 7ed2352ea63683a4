import { createHash, type Hash, randomBytes } from 'node:crypto';
import { constants } from 'node:fs';
import { type FileHandle, lstat, open, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ifMissing } from './file-errors';
import { held, isAbandoned, ownerName, PAUSED } from './owner';
import { parseRecord, type ResumeRecord } from './record';
import { publish, type Target } from './target';

const NAME = /^\.stepwire-([\da-f]{32})\.([\da-f]{16})\.(paused|[\da-f]{8}-[1-9]\d{0,8}-\d+)\.part$/;
const MAX_RECORD = 64 * 1024;

/**
 * The hidden file that a download grows in. Its owner is in its name, so taking it over is one rename that only one
 * download can win. It is never truncated: starting over makes a new file, so no file ever holds two versions.
 */
export class PartialFile {
  size = 0;
  record: ResumeRecord | undefined;
  private id = '';
  private handle: FileHandle | undefined;
  private hash: Hash | undefined;

  constructor(
    readonly target: Target,
    private readonly key: string,
    /** Whether the file may outlive the call. */
    private readonly lasting: boolean,
    private readonly algorithm: string | undefined,
  ) {}

  /** Takes over what an earlier download left, or makes an empty file. */
  async open(signal: AbortSignal): Promise<void> {
    for (const name of this.lasting ? await readdir(this.target.folder) : []) {
      if (!(await this.claim(name))) continue;
      if (await this.load(signal)) return;
      await this.discard();
    }
    await this.reset();
  }

  /** Drops what has been saved, for a new, empty file. */
  async reset(): Promise<void> {
    await this.discard();
    this.id = randomBytes(8).toString('hex');
    held().add(this.name());
    this.handle = await open(this.path(), 'wx', this.target.mode === undefined ? 0o666 : this.target.mode | 0o600);
    this.hash = this.algorithm ? createHash(this.algorithm) : undefined;
  }

  /** Says what the file is the start of, before its first byte is written. */
  async describe(record: ResumeRecord): Promise<void> {
    this.record = record;
    if (!this.lasting || record.validator === null) return;
    await writeFile(this.recordPath(), `${JSON.stringify(record)}\n`, { flag: 'wx', mode: 0o600 });
  }

  async append(chunk: Uint8Array): Promise<void> {
    for (let done = 0; this.handle && done < chunk.length; ) {
      const { bytesWritten } = await this.handle.write(chunk, done, chunk.length - done, this.size);
      done += bytesWritten;
      this.size += bytesWritten;
    }
    this.hash?.update(chunk);
  }

  digest(): Buffer | undefined {
    return this.hash?.digest();
  }

  /** Flushes the file, so that a crash cannot leave its name on missing data. */
  async seal(): Promise<void> {
    // A file system without permissions must not fail the download.
    if (this.target.mode !== undefined) await this.handle?.chmod(this.target.mode).catch(() => {});
    await this.handle?.datasync();
    await this.close();
  }

  /** Moves the sealed file to its place, and returns its path. */
  async finish(suggested: string): Promise<string> {
    const path = await publish(this.path(), this.target, suggested);
    await this.discard().catch(() => {});
    return path;
  }

  /** Leaves the file for a later call if that could continue it, and removes it otherwise. */
  async pause(): Promise<void> {
    if (!this.lasting || !this.record?.validator || this.size === 0) return this.discard();
    try {
      await this.close();
      await rename(this.path(), this.path(PAUSED));
    } finally {
      held().delete(this.name());
    }
  }

  async discard(): Promise<void> {
    if (this.id === '') return;
    await this.close().catch(() => {});
    await rm(this.recordPath(), { force: true });
    await rm(this.path(), { force: true });
    held().delete(this.name());
    this.id = '';
    this.size = 0;
    this.record = undefined;
  }

  private async claim(name: string): Promise<boolean> {
    const [, key, id = '', owner = ''] = NAME.exec(name) ?? [];
    if (key !== this.key) return false;
    const path = join(this.target.folder, name);
    const found = await lstat(path).catch(ifMissing);
    // In a shared folder, another user could plant a start for our file. A second link is a file already published.
    if (!found?.isFile() || found.nlink > 1 || found.uid !== (process.geteuid?.() ?? found.uid)) return false;
    const mine = this.name(undefined, id);
    if (held().has(mine) || !isAbandoned(name, owner, found.mtimeMs)) return false;
    held().add(mine);
    try {
      await rename(path, join(this.target.folder, mine));
    } catch {
      held().delete(mine);
      return false;
    }
    this.id = id;
    return true;
  }

  private async load(signal: AbortSignal): Promise<boolean> {
    const stored = await lstat(this.recordPath()).catch(ifMissing);
    if (!stored?.isFile() || stored.size > MAX_RECORD) return false;
    this.record = parseRecord(await readFile(this.recordPath(), 'utf8'));
    if (!this.record) return false;
    this.handle = await open(this.path(), constants.O_RDWR | (constants.O_NOFOLLOW ?? 0));
    this.size = (await this.handle.stat()).size;
    if (this.size > (this.record.total ?? this.size)) return false;
    if (!this.algorithm) return true;
    this.hash = createHash(this.algorithm);
    const buffer = Buffer.allocUnsafe(1024 * 1024);
    for (let at = 0; at < this.size; ) {
      signal.throwIfAborted();
      const { bytesRead } = await this.handle.read(buffer, 0, Math.min(buffer.length, this.size - at), at);
      if (bytesRead === 0) return false;
      this.hash.update(buffer.subarray(0, bytesRead));
      at += bytesRead;
    }
    return true;
  }

  private async close(): Promise<void> {
    const { handle } = this;
    this.handle = undefined;
    await handle?.close();
  }

  private name(owner: string = ownerName(), id: string = this.id): string {
    return `.stepwire-${this.key}.${id}.${owner}.part`;
  }

  private path(owner?: string): string {
    return join(this.target.folder, this.name(owner));
  }

  private recordPath(): string {
    return join(this.target.folder, `.stepwire-${this.key}.${this.id}.json`);
  }
}
