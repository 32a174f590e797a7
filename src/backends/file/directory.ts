import { join } from 'node:path';
import { sha256 } from '../../shared/bounded-key.js';
import { crypto, fs } from '../../shared/builtins.js';

/** No other file is ever read or removed. */
const OWN_FILE = /^[\da-f]{64}\.v1(\.[\da-f]{16}\.tmp)?$/;
const MAX_FILES = 100_000;
/** A file's modification time is set to its expiry, so that a sweep reads no file. This one stands for none. */
const NEVER_MS = 2 ** 31 * 1000 - 1000;
const ABANDONED_MS = 3_600_000;
const BATCH = 64;

/** Turns one error code into `undefined`. */
export function unless(code: string): (error: unknown) => undefined {
  return (error) => {
    if ((error as NodeJS.ErrnoException).code !== code) throw error;
    return undefined;
  };
}

/** The files of a cache: atomic writes, and a cap on their total size. */
export class Directory {
  private readonly path: string;
  private readonly maxBytes: number;
  /** Since the last sweep. Other processes' writes show only in a sweep, so one is due after a tenth of each cap. */
  private written = { bytes: Infinity, files: 0 };
  private sweeping: Promise<void> | undefined;

  constructor(path: string, maxBytes: number) {
    this.path = path;
    this.maxBytes = maxBytes;
  }

  pathOf(key: string): string {
    return join(this.path, `${sha256(key)}.v1`);
  }

  read(path: string): Promise<Buffer | undefined> {
    return fs.promises.readFile(path).catch(unless('ENOENT'));
  }

  remove(path: string): Promise<void> {
    return fs.promises.unlink(path).catch(unless('ENOENT'));
  }

  /** Writes a temporary file, which `place` renames or links to where it belongs. */
  async write<Result>(
    path: string,
    bytes: Buffer,
    until: number,
    place: (temporary: string) => Promise<Result>,
  ): Promise<Result> {
    const temporary = `${path}.${crypto.randomBytes(8).toString('hex')}.tmp`;
    const create = (): Promise<void> => fs.promises.writeFile(temporary, bytes, { flag: 'wx', mode: 0o600 });
    try {
      await create().catch(async (error: unknown) => {
        unless('ENOENT')(error);
        await fs.promises.mkdir(this.path, { recursive: true, mode: 0o700 });
        await create();
      });
      const expiry = Math.min(until, NEVER_MS) / 1000;
      await fs.promises.utimes(temporary, expiry, expiry);
      this.written.bytes += bytes.length;
      this.written.files++;
      return await place(temporary);
    } finally {
      await this.remove(temporary).catch(() => undefined);
    }
  }

  async *batches(): AsyncGenerator<string[]> {
    let batch: string[] = [];
    for await (const { name } of (await fs.promises.opendir(this.path).catch(unless('ENOENT'))) ?? []) {
      if (!OWN_FILE.test(name) || batch.push(join(this.path, name)) < BATCH) continue;
      yield batch;
      batch = [];
    }
    yield batch;
  }

  /** The sweep that is under way, if one is due. It never rejects: a failing disk shows in the operations. */
  sweepIfDue(): Promise<void> | undefined {
    if (this.written.bytes < this.maxBytes / 10 && this.written.files < MAX_FILES / 10) return undefined;
    if (this.sweeping) return this.sweeping.then(() => this.sweepIfDue());
    this.written = { bytes: 0, files: 0 };
    const done = (): void => void (this.sweeping = undefined);
    return (this.sweeping = this.sweep().then(done, done));
  }

  /** Removes what has expired, and then what was written longest ago, down to nine tenths of each cap. */
  private async sweep(): Promise<void> {
    const kept: { path: string; size: number; rank: number }[] = [];
    for await (const batch of this.batches()) {
      const visits = batch.map(async (path) => {
        const stats = await fs.promises.stat(path).catch(unless('ENOENT'));
        if (stats === undefined) return;
        const isTemporary = path.endsWith('.tmp');
        if ((isTemporary ? stats.ctimeMs + ABANDONED_MS : stats.mtimeMs) < Date.now()) await this.remove(path);
        else if (!isTemporary)
          kept.push({ path, size: stats.size, rank: stats.mtimeMs >= NEVER_MS ? NEVER_MS : stats.ctimeMs });
      });
      await Promise.all(visits);
    }
    let [bytes, files] = [0, 0];
    for (const { path, size } of kept.sort((a, b) => b.rank - a.rank)) {
      if ((bytes += size) > 0.9 * this.maxBytes || ++files > 0.9 * MAX_FILES) await this.remove(path);
    }
  }
}
