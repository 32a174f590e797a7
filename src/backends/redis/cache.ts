import { asBuffer } from '../../shared/data/bytes.js';
import type { CacheStore } from '../contracts.js';
import { ONCE, REPEATABLE, Script, type Connection, type Handling } from './connection.js';
import type { KeysInUse } from './permissions.js';

const SCAN_COUNT = 1000;
/** Losing a write or a deletion would leave an old value behind. */
const WRITE: Handling = { mustLast: true };
const DELETION: Handling = { mustLast: true, repeats: true };

const SWAP = new Script(`if redis.pcall('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('DEL', KEYS[1])
redis.call('SET', KEYS[2], unpack(ARGV, 2))
return 1`);

const withExpiry = (value: Uint8Array, ttlMs: number): (Buffer | string | number)[] =>
  ttlMs > Number.MAX_SAFE_INTEGER ? [asBuffer(value)] : [asBuffer(value), 'PX', Math.max(1, Math.ceil(ttlMs))];

const isOne = (reply: unknown): boolean => Number(reply) === 1;
const bytesOf = (reply: unknown): Buffer | undefined => (reply as Buffer | null) ?? undefined;

export function redisCache(connection: Connection, prefix: string, inUse: KeysInUse): CacheStore {
  function stored(key: string): string {
    inUse.cache ??= prefix + key;
    return prefix + key;
  }
  return {
    maxValueBytes: 512 * 1024 * 1024,
    get: (key, timeout) => connection.send('getBuffer', [stored(key)], REPEATABLE, timeout).then(bytesOf),
    set: (key, value, ttlMs, timeout) =>
      connection.send('set', [stored(key), ...withExpiry(value, ttlMs)], WRITE, timeout),
    delete: (key, timeout) => connection.send('unlink', [stored(key)], DELETION, timeout),
    exists: (key, timeout) => connection.send('exists', [stored(key)], REPEATABLE, timeout).then(isOne),
    add: (key, value, ttlMs, timeout) =>
      connection.send('set', [stored(key), ...withExpiry(value, ttlMs), 'NX'], ONCE, timeout).then(Boolean),
    swap(guard, key, value, ttlMs, timeout) {
      const args = [asBuffer(guard.value), ...withExpiry(value, ttlMs)];
      return connection.script(SWAP, [stored(guard.key), stored(key)], args, REPEATABLE, timeout).then(isOne);
    },
    async *scan(start, timeout) {
      const nodes = await connection.allMasters(timeout);
      const hidden = connection.clientPrefix + prefix;
      const match = `${(hidden + start).replace(/[\\*?[\]]/g, '\\$&')}*`;
      for (const node of nodes) {
        let cursor = '0';
        do {
          const reply = await connection.send('scan', [cursor, 'MATCH', match, 'COUNT', SCAN_COUNT], { node }, timeout);
          const [next, keys] = reply as [string, string[]];
          cursor = next;
          if (keys.length > 0) yield keys.map((key) => key.slice(hidden.length));
        } while (cursor !== '0');
      }
    },
  };
}
