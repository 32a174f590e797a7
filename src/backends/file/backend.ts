import { resolve } from 'node:path';
import type { Duration } from '../../config/duration.js';
import { byteCount, delay, MIB, text } from '../../config/kinds.js';
import { option, required, resolveConfig, type EnvOptions, type Schema } from '../../config/resolve.js';
import { sleep } from '../../shared/async/abort.js';
import { crypto, fs, performance } from '../../shared/runtime/builtins.js';
import type { Backend } from '../contracts.js';
import { BackendError } from '../errors.js';
import { Operations } from '../operations.js';
import { probe } from '../probe.js';
import { Directory } from './directory.js';
import { decodeRecord, encodeRecord } from './record.js';

export interface FileOptions extends EnvOptions {
  /**
   * The backend keeps its files in this directory, which it makes when it first needs it. The option is required, in
   * code or as `SPANLIGHT_FILE_DIR`.
   */
  dir?: string | undefined;
  /**
   * All files together may take this many bytes. One value may take half of that.
   * @default 268435456 (256 MiB)
   */
  maxBytes?: number | undefined;
  /**
   * Each operation on the files may take this long. Give milliseconds, or text such as `'1s'`.
   * @default '1s'
   */
  timeout?: Duration | undefined;
}

export const fileSchema: Schema<{ dir: string; maxBytes: number; timeout: number }> = {
  dir: required(text),
  maxBytes: option(byteCount, 256 * MIB),
  timeout: option(delay, 1000),
};

/**
 * Keeps cache entries in a directory, which the processes of one machine can share.
 * @example const backend = file({ dir: '.cache/spanlight' });
 */
export function file(options?: FileOptions): Backend {
  const config = resolveConfig({ label: 'file()', envPrefix: 'SPANLIGHT_FILE_', schema: fileSchema }, options);
  const directory = new Directory(resolve(config.dir), config.maxBytes);
  const operations = new Operations('file', config.timeout);
  const maxValueBytes = Math.floor(config.maxBytes / 2);

  async function get(key: string): Promise<Buffer | undefined> {
    const bytes = await directory.read(directory.pathOf(key));
    if (bytes === undefined) return undefined;
    const record = decodeRecord(bytes);
    // A damaged file reads as an empty value, which a cache counts as corrupt and replaces.
    if (record?.key !== key) return Buffer.alloc(0);
    return record.until > Date.now() ? record.value : undefined;
  }

  async function write<Result>(
    key: string,
    value: Uint8Array,
    ttlMs: number,
    limit: number,
    place: (from: string, to: string) => Promise<Result>,
  ): Promise<Result> {
    const [path, until] = [directory.pathOf(key), Date.now() + ttlMs];
    const deadline = performance.now() + Math.min(limit, config.timeout);
    const result = await operations.run(limit, (signal) => {
      // The sweep after such a value would evict every other one.
      if (value.length > maxValueBytes)
        throw new BackendError(
          'refused',
          `A value of ${value.length} bytes is over half of the file backend's maxBytes.`,
        );
      return directory.write(path, encodeRecord(key, value, until), until, (temporary) => {
        signal.throwIfAborted();
        return place(temporary, path);
      });
    });
    const sweep = directory.sweepIfDue();
    // Waiting keeps writers from outrunning the cap, but a long sweep must not hold up a call.
    if (sweep) await Promise.race([sweep, sleep((deadline - performance.now()) / 2, undefined, false)]);
    return result;
  }

  const set = (key: string, value: Uint8Array, ttlMs: number, limit: number): Promise<void> =>
    write(key, value, ttlMs, limit, fs.promises.rename);

  async function placeIfAbsent(from: string, to: string): Promise<boolean> {
    if (await directory.link(from, to)) return true;
    const found = await directory.read(to);
    if (found === undefined) return directory.link(from, to);
    return (decodeRecord(found)?.until ?? 0) <= Date.now() && directory.takeOver(from, to, found);
  }

  async function nextKeys(batches: AsyncIterator<string[], void>): Promise<(string | undefined)[] | undefined> {
    const { value: paths } = await batches.next();
    return paths
      ? Promise.all(paths.filter((path) => !path.endsWith('.tmp')).map((path) => directory.readKey(path)))
      : undefined;
  }

  const remove = (key: string, limit: number): Promise<void> =>
    operations.run(limit, () => directory.remove(directory.pathOf(key)));

  return {
    kind: 'file',
    cache: {
      maxValueBytes,
      get: (key, limit) => operations.run(limit, () => get(key)),
      set,
      delete: remove,
      exists: async (key, limit) => (await operations.run(limit, () => get(key))) !== undefined,
      add: (key, value, ttlMs, limit) => write(key, value, ttlMs, limit, placeIfAbsent),
      async *scan(prefix, limit) {
        const batches = directory.batches();
        try {
          for (let keys; (keys = await operations.run(limit, () => nextKeys(batches)));)
            yield keys.filter((key): key is string => key?.startsWith(prefix) === true);
        } finally {
          // Not awaited: after a timeout the disk may still be busy with the last batch.
          batches.return(undefined).catch(() => undefined);
        }
      },
    },
    health: () =>
      probe(async () => {
        const key = `health:${crypto.randomUUID()}`;
        await set(key, Buffer.alloc(0), config.timeout, config.timeout);
        await remove(key, config.timeout);
      }),
    close: () => Promise.resolve(operations.close()),
  };
}
