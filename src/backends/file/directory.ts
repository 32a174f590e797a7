import { join } from 'node:path';
import { sha256 } from '../../shared/data/bounded-key.js';
import { crypto, fs } from '../../shared/runtime/builtins.js';
import { HEAD_BYTES, keyEndOf } from './record.js';

/** No other file is ever read or removed. */
const OWN_FILE = /^[\da-f]{64}\.v1(\.[\da-f]{16}\.tmp)?$/;
const MAX_FILES = 100_000;
/** A file's modification time is set to its expiry, so that a sweep reads no file. This one stands for none. */
const NEVER_MS = 2 ** 31 * 1000 - 1000;
const ABANDONED_MS = 3_600_000;
const ABANDONED_CLAIM_MS = 10_000;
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

  /** Reads no more of a file than its key. */
  async readKey(path: string): Promise<string | undefined> {
    const handle = await fs.promises.open(path).catch(unless('ENOENT'));
    if (handle === undefined) return undefined;
    try {
      const head = await handle.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0);
      const end = keyEndOf(head.buffer.subarray(0, head.bytesRead));
      if (end === undefined || end > (await handle.stat()).size) return undefined;
      const key = Buffer.alloc(end - HEAD_BYTES);
      await handle.read(key, 0, key.length, HEAD_BYTES);
      return key.toString();
    } finally {
      await handle.close();
    }
  }

  /** False when `path` is taken. */
  async link(temporary: string, path: string): Promise<boolean> {
    return (await fs.promises.link(temporary, path).then(() => true, unless('EEXIST'))) ?? false;
  }

  /** Replaces a file if it still holds `found`. Of those who try at once, only the one who makes the claim file may. */
  async takeOver(temporary: string, path: string, found: Buffer): Promise<boolean> {
    const claim = `${path}.${crypto.hash('sha256', found).slice(0, 16)}.tmp`;
    if (!(await this.link(temporary, claim))) {
      const stats = await fs.promises.stat(claim).catch(unless('ENOENT'));
      if (stats && stats.ctimeMs + ABANDONED_CLAIM_MS < Date.now()) await this.remove(claim);
      return false;
    }
    try {
      const current = await this.read(path);
      if (current === undefined) return await this.link(temporary, path);
      if (!current.equals(found)) return false;
      await fs.promises.rename(temporary, path);
      return true;
    } finally {
      await this.remove(claim);
    }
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
    for await (const entry of (await fs.promises.opendir(this.path).catch(unless('ENOENT'))) ?? []) {
      if (!entry.isFile() || !OWN_FILE.test(entry.name) || batch.push(join(this.path, entry.name)) < BATCH) continue;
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

  /** Removes what has expired, and then what was written longest ago, down to nine tenths of each cap. What never expires goes last. */
  private async sweep(): Promise<void> {
    const kept: { path: string; size: number; rank: number }[] = [];
    for await (const batch of this.batches()) {
      const visits = batch.map(async (path) => {
        const stats = await fs.promises.stat(path).catch(unless('ENOENT'));
        if (stats === undefined) return;
        const isTemporary = path.endsWith('.tmp');
        if ((isTemporary ? stats.ctimeMs + ABANDONED_MS : stats.mtimeMs) < Date.now()) await this.remove(path);
        else if (!isTemporary)
          kept.push({ path, size: stats.size, rank: stats.ctimeMs + (stats.mtimeMs >= NEVER_MS ? NEVER_MS : 0) });
      });
      await Promise.all(visits);
    }
    let [bytes, files] = [0, 0];
    for (const { path, size } of kept.sort((a, b) => b.rank - a.rank)) {
      if ((bytes += size) > 0.9 * this.maxBytes || ++files > 0.9 * MAX_FILES) await this.remove(path);
    }
  }
}
