import { resolve } from 'node:path';
import type { Duration } from '../../config/duration.js';
import { byteCount, delay, MIB, text } from '../../config/kinds.js';
import { option, required, resolveConfig, type EnvOptions, type Schema } from '../../config/resolve.js';
import { sleep } from '../../shared/abort.js';
import { crypto, fs } from '../../shared/builtins.js';
import type { Backend } from '../contracts.js';
import { Operations } from '../operations.js';
import { probe } from '../probe.js';
import { Directory, unless } from './directory.js';
import { decodeRecord, encodeRecord } from './record.js';

export interface FileOptions extends EnvOptions {
  /** Made when first needed. Required, in code or as `SPANLIGHT_FILE_DIR`. */
  dir?: string | undefined;
  /** Of all files together; one value may take half. Default 256 MiB. */
  maxBytes?: number | undefined;
  /** The deadline of each operation. Default 1 s. */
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

  async function get(key: string): Promise<Buffer | undefined> {
    const bytes = await directory.read(directory.pathOf(key));
    if (bytes === undefined) return undefined;
    const record = decodeRecord(bytes);
    // A damaged file reads as an empty value, which a cache counts as corrupt and replaces.
    if (record?.key !== key) return Buffer.alloc(0);
    return record.until > Date.now() ? record.value : undefined;
  }

  function write<Result>(
    key: string,
    value: Uint8Array,
    ttlMs: number,
    limit: number,
    place: (from: string, to: string) => Promise<Result>,
  ): Promise<Result> {
    const [path, until] = [directory.pathOf(key), Date.now() + ttlMs];
    return operations.run(limit, (signal) =>
      directory.write(path, encodeRecord(key, value, until), until, (temporary) => {
        signal.throwIfAborted();
        return place(temporary, path);
      }),
    );
  }

  async function set(key: string, value: Uint8Array, ttlMs: number, limit: number): Promise<void> {
    await write(key, value, ttlMs, limit, fs.promises.rename);
    const sweep = directory.sweepIfDue();
    // Waiting keeps writers from outrunning the cap, but a long sweep must not hold up a call.
    if (sweep) await Promise.race([sweep, sleep(Math.min(limit, config.timeout) / 2, undefined, false)]);
  }

  const link = async (from: string, to: string): Promise<boolean> =>
    (await fs.promises.link(from, to).then(() => true, unless('EEXIST'))) ?? false;
  const remove = (key: string, limit: number): Promise<void> =>
    operations.run(limit, () => directory.remove(directory.pathOf(key)));

  return {
    kind: 'file',
    cache: {
      maxValueBytes: Math.floor(config.maxBytes / 2),
      get: (key, limit) => operations.run(limit, () => get(key)),
      set,
      delete: remove,
      exists: async (key, limit) => (await operations.run(limit, () => get(key))) !== undefined,
      add: (key, value, ttlMs, limit) =>
        write(key, value, ttlMs, limit, async (from, to) => {
          if (await link(from, to)) return true;
          const found = await directory.read(to);
          if (found && (decodeRecord(found)?.until ?? 0) > Date.now()) return false;
          // Two processes that find the same expired file can both win here, which costs a cache one extra load.
          if (found) await directory.remove(to);
          return link(from, to);
        }),
      async *scan(prefix, limit) {
        for await (const paths of directory.batches()) {
          const keys: string[] = [];
          for (const path of paths.filter((each) => !each.endsWith('.tmp'))) {
            const bytes = await operations.run(limit, () => directory.read(path));
            const key = bytes && decodeRecord(bytes)?.key;
            if (key?.startsWith(prefix)) keys.push(key);
          }
          yield keys;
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
