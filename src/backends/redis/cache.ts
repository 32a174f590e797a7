import { asBuffer } from '../../shared/bytes.js';
import type { CacheStore } from '../contracts.js';
import { Script, type Connection } from './connection.js';

const SCAN_COUNT = 1000;

const SWAP = new Script(`if redis.pcall('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('DEL', KEYS[1])
redis.call('SET', KEYS[2], unpack(ARGV, 2))
return 1`);

const withExpiry = (value: Uint8Array, ttlMs: number): (Buffer | string | number)[] =>
  ttlMs > Number.MAX_SAFE_INTEGER ? [asBuffer(value)] : [asBuffer(value), 'PX', Math.max(1, Math.ceil(ttlMs))];

const isOne = (reply: unknown): boolean => Number(reply) === 1;
const bytesOf = (reply: unknown): Buffer | undefined => (reply as Buffer | null) ?? undefined;

export function redisCache(connection: Connection, prefix: string): CacheStore {
  return {
    maxValueBytes: 512 * 1024 * 1024,
    get: (key, timeout) => connection.send('getBuffer', [prefix + key], timeout).then(bytesOf),
    set: (key, value, ttlMs, timeout) => connection.send('set', [prefix + key, ...withExpiry(value, ttlMs)], timeout),
    delete: (key, timeout) => connection.send('unlink', [prefix + key], timeout),
    exists: (key, timeout) => connection.send('exists', [prefix + key], timeout).then(isOne),
    add: (key, value, ttlMs, timeout) =>
      connection.send('set', [prefix + key, ...withExpiry(value, ttlMs), 'NX'], timeout).then(Boolean),
    swap: (guard, key, value, ttlMs, timeout) =>
      connection
        .script(SWAP, [prefix + guard.key, prefix + key], [asBuffer(guard.value), ...withExpiry(value, ttlMs)], timeout)
        .then(isOne),
    async *scan(start, timeout) {
      const nodes = await connection.allMasters(timeout);
      const hidden = connection.clientPrefix + prefix;
      const match = `${(hidden + start).replace(/[\\*?[\]]/g, '\\$&')}*`;
      for (const node of nodes) {
        let cursor = '0';
        do {
          const reply = await connection.send('scan', [cursor, 'MATCH', match, 'COUNT', SCAN_COUNT], timeout, node);
          const [next, keys] = reply as [string, string[]];
          cursor = next;
          if (keys.length > 0) yield keys.map((key) => key.slice(hidden.length));
        } while (cursor !== '0');
      }
    },
  };
}
