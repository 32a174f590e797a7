// A lease is one key, "<token> <owner>", so it needs no hash tag on a Cluster. The key outlives the lease by a minute:
// the lease is held while more than that is left. A token is the server's time in microseconds, and so rises even
// over a restart without data; the last one, remembered for that minute, covers a clock that is set back.
import type { LeaseStore } from '../contracts.js';
import { Script, type Connection } from './connection.js';
import { keyStem } from './keys.js';

const AFTERLIFE_MS = 60_000;

const ACQUIRE = new Script(`local left = redis.call('PTTL', KEYS[1])
if left > ${AFTERLIFE_MS} then return false end
local time = redis.call('TIME')
local token = time[1] .. string.rep('0', 6 - #time[2]) .. time[2]
local stored = left >= 0 and redis.pcall('GET', KEYS[1])
local last = type(stored) == 'string' and string.match(stored, '^(%d+) ')
if last and #last == #token and last >= token then token = string.format('%.0f', last + 1) end
redis.call('SET', KEYS[1], token .. ' ' .. ARGV[1], 'PX', ARGV[2])
return token`);

const FIND_HOLDER = `local stored = redis.call('PTTL', KEYS[1]) > ${AFTERLIFE_MS} and redis.pcall('GET', KEYS[1])
local holder = type(stored) == 'string' and string.sub(stored, (string.find(stored, ' ', 1, true) or 0) + 1)`;

const HOLDER = new Script(`${FIND_HOLDER}
return holder`);

/** Releasing is setting the time that is left to nothing. */
const SET_TIME = new Script(`${FIND_HOLDER}
if holder ~= ARGV[1] then return 0 end
return redis.call('PEXPIRE', KEYS[1], ARGV[2])`);

export function redisLeases(connection: Connection, prefix: string): LeaseStore {
  return {
    open(name) {
      const stem = keyStem(prefix, 'lease', name);
      const run = (script: Script, key: string, owner: string, ttlMs: number): Promise<unknown> =>
        connection.script(script, [stem + key], [owner, Math.ceil(ttlMs) + AFTERLIFE_MS]);
      const setTime = (key: string, owner: string, ttlMs: number): Promise<boolean> =>
        run(SET_TIME, key, owner, ttlMs).then((reply) => Number(reply) === 1);
      return {
        acquire: (key, owner, ttlMs) =>
          run(ACQUIRE, key, owner, ttlMs).then((token) => (token ? Number(token) : undefined)),
        extend: setTime,
        release: (key, owner) => setTime(key, owner, 0),
        holder: async (key) => ((await connection.script(HOLDER, [stem + key], [])) as string | null) || undefined,
      };
    },
  };
}
