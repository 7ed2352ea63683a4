import { createHash, type Hash, randomBytes } from 'node:crypto';
import { constants, readFileSync } from 'node:fs';
import { type FileHandle, lstat, open, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { countOpenFile, lacksDescriptors, withDescriptor } from '@stepwire/lib-common';
import { type Checksum, spell } from './checksum';
import { ifMissing } from './file-errors';
import { held, isAbandoned, ownerName, PAUSED } from './owner';
import type { PartialKey } from './partial-key';
import { isResumable, parseRecord, type ResumeRecord } from './record';
import { publish, type Target } from './target';

const NAME = /^\.stepwire-([\da-f]{32})\.([\da-f]{16})\.(paused|[\da-f]{8}-[1-9]\d{0,8}-\d+)\.part$/;
const MAX_RECORD = 64 * 1024;
const READ_SIZE = 1024 * 1024;

/**
 * The hidden file that a download is written to. Its owner is in its name, so taking it over is one rename that only
 * one download can win. It is never truncated: starting over makes a new file, so no file mixes two versions unless a
 * checksum will detect that. It is opened only once a response has come, so a waiting download holds no descriptor.
 */
export class PartialFile {
  size = 0;
  record: ResumeRecord | undefined;
  /**
   * Whether the file joins responses that share no validator, so that only the checksum can show that they belong
   * together.
   */
  spliced = false;
  private id = '';
  private handle: FileHandle | undefined;
  private hash: Hash | undefined;

  constructor(
    readonly target: Target,
    private readonly key: PartialKey,
    /** Whether the file may outlive the call. */
    private readonly outlivesCall: boolean,
    readonly checksum: Checksum | undefined,
    /** Ends a wait for a descriptor. */
    private readonly signal: AbortSignal,
  ) {}

  /** Takes over what an earlier download left, if anything. */
  async takeOver(): Promise<void> {
    for (const name of this.outlivesCall ? await withDescriptor(() => readdir(this.target.folder), this.signal) : []) {
      const key = await this.acquire(name);
      if (key === undefined) continue;
      if (await this.load(key)) return;
      await this.discard();
    }
  }

  /** Drops what has been saved, for a new, empty file that is the start of what `record` describes. */
  async start(record: ResumeRecord): Promise<void> {
    await this.discard();
    this.id = randomBytes(8).toString('hex');
    held().add(this.name());
    const mode = this.target.mode === undefined ? 0o666 : this.target.mode | 0o600;
    await this.open('wx', mode);
    this.hash = this.checksum && createHash(this.checksum.algorithm);
    await this.describe(record);
  }

  /**
   * Records that only `checksum` can confirm the bytes that follow. Call it before they are written. `fresh` describes
   * their response, and gives the name and the type if the record lacks them.
   */
  async splice(checksum: string, fresh: ResumeRecord): Promise<void> {
    this.spliced = true;
    if (!this.record) return;
    const { validator, filename, contentType } = this.record;
    this.record = {
      ...this.record,
      filename: filename ?? fresh.filename,
      contentType: contentType ?? fresh.contentType,
    };
    if (validator === null) return;
    await rm(this.recordPath(), { force: true });
    await this.describe({ ...this.record, validator: null, checksum });
  }

  async append(chunk: Uint8Array): Promise<void> {
    const handle = this.handle ?? (await this.reopen());
    for (let done = 0; done < chunk.length; ) {
      const { bytesWritten } = await handle.write(chunk, done, chunk.length - done, this.size);
      done += bytesWritten;
      this.size += bytesWritten;
    }
    this.hash?.update(chunk);
  }

  /** The digest of the whole file. A file that was taken over has no running hash, so it is read back from disk. */
  async digest(algorithm: string, signal: AbortSignal): Promise<Buffer> {
    if (this.hash) return this.hash.digest();
    const hash = createHash(algorithm);
    const handle = this.handle ?? (await this.reopen());
    const buffer = Buffer.allocUnsafe(Math.min(this.size, READ_SIZE));
    for (let at = 0; at < this.size; ) {
      signal.throwIfAborted();
      const { bytesRead } = await handle.read(buffer, 0, buffer.length, at);
      if (bytesRead === 0) break;
      hash.update(buffer.subarray(0, bytesRead));
      at += bytesRead;
    }
    return hash.digest();
  }

  /** Flushes and closes the file before its rename, so that a crash cannot leave the final name on incomplete data. */
  async seal(): Promise<void> {
    const handle = this.handle ?? (await this.reopen());
    // A file system without permissions must not fail the download.
    if (this.target.mode !== undefined) await handle.chmod(this.target.mode).catch(() => {});
    await handle.datasync();
    await this.close();
  }

  /** Gives up the descriptor, until the file is next used. */
  async close(): Promise<void> {
    const { handle } = this;
    this.handle = undefined;
    await handle?.close().finally(() => countOpenFile(-1));
  }

  /** Moves the sealed file to its place, and returns its path. */
  async finish(suggested: string): Promise<string> {
    const path = await publish(this.path(), this.target, suggested);
    await this.discard().catch(() => {});
    return path;
  }

  /** Leaves the file for a later call if that could continue it, and removes it otherwise. */
  async pause(): Promise<void> {
    if (!this.outlivesCall || !isResumable(this.record) || this.size === 0) return this.discard();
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
    this.hash = undefined;
    this.spliced = false;
  }

  /** Renames the file `name` to this download's own name, if it may have it, and gives the key that it had. */
  private async acquire(name: string): Promise<string | undefined> {
    const [, key, id = '', owner = ''] = NAME.exec(name) ?? [];
    if (!key || !(this.key.hasUrlOf(key) || this.key.hasChecksumOf(key))) return undefined;
    const path = join(this.target.folder, name);
    const found = await lstat(path).catch(ifMissing);
    // Take only our own user's file: in a shared folder, another user could plant the start of the download. A file
    // with a second hard link has already been published.
    if (!found?.isFile() || found.nlink > 1 || found.uid !== (process.geteuid?.() ?? found.uid)) return undefined;
    const mine = this.name(undefined, id);
    if (held().has(mine) || !isAbandoned(name, owner, found.mtimeMs)) return undefined;
    held().add(mine);
    try {
      await rename(path, join(this.target.folder, mine));
    } catch {
      held().delete(mine);
      return undefined;
    }
    this.id = id;
    return key;
  }

  /** Reads the record that was stored under `key`, and moves it to this download's key. */
  private async load(key: string): Promise<boolean> {
    const path = this.recordPath(key);
    const stored = await lstat(path).catch(ifMissing);
    const readable = stored?.isFile() && stored.size <= MAX_RECORD;
    // The read is synchronous, or a thousand downloads that start together would hold a thousand descriptors.
    const read = (): string => readFileSync(path, 'utf8');
    this.record = readable ? parseRecord(await withDescriptor(read, this.signal)) : undefined;
    if (this.record && this.checksum && !this.key.hasUrlOf(key)) {
      // Another URL's validator and name say nothing about this one, so only the checksum can join the two.
      const checksum = spell(this.checksum);
      this.record = { ...this.record, validator: null, checksum, contentType: null, filename: null };
    }
    if (key !== this.key.text) {
      if (this.record) await this.describe(this.record);
      await rm(path, { force: true });
    }
    if (!this.record) return false;
    this.size = (await lstat(this.path())).size;
    return this.size <= (this.record.total ?? this.size);
  }

  private async describe(record: ResumeRecord): Promise<void> {
    this.record = record;
    if (!this.outlivesCall || !isResumable(record)) return;
    const write = (): Promise<void> =>
      writeFile(this.recordPath(), `${JSON.stringify(record)}\n`, { flag: 'wx', mode: 0o600 });
    await write().catch(async (error: unknown) => {
      if (!lacksDescriptors(error)) throw error;
      // Downloads that each held one descriptor and waited for a second would wait for ever.
      await this.close();
      await withDescriptor(write, this.signal);
    });
  }

  private reopen(): Promise<FileHandle> {
    return this.open(constants.O_RDWR | (constants.O_NOFOLLOW ?? 0));
  }

  private async open(flags: string | number, mode?: number): Promise<FileHandle> {
    this.handle = await withDescriptor(() => open(this.path(), flags, mode), this.signal);
    countOpenFile(1);
    return this.handle;
  }

  private name(owner: string = ownerName(), id: string = this.id): string {
    return `.stepwire-${this.key.text}.${id}.${owner}.part`;
  }

  private path(owner?: string): string {
    return join(this.target.folder, this.name(owner));
  }

  private recordPath(key: string = this.key.text): string {
    return join(this.target.folder, `.stepwire-${key}.${this.id}.json`);
  }
}
