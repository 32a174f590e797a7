// A lease is one key, "<token> <owner>", so it needs no hash tag on a Cluster. The key outlives the lease by a minute:
// the lease is held while more than that is left. A token is the server's time in microseconds, and so rises even
// over a restart without data; the last one, remembered for that minute, covers a clock that is set back.
import { performance } from '../../shared/runtime/builtins.js';
import type { LeaseStore } from '../contracts.js';
import { BackendError } from '../errors.js';
import { REPEATABLE, Script, type Connection, type Handling } from './connection.js';
import { keyStem } from './keys.js';
import type { KeysInUse } from './permissions.js';

const AFTERLIFE_MS = 60_000;

/** A script whose reply was lost is sent again with a third argument, and then looks for what its first run did. */
const CHANGE: Handling = { mustLast: true, repeats: true, repeatArgument: 'again' };
const CANNOT_TELL = -1;

const ACQUIRE = new Script(`local left = redis.call('PTTL', KEYS[1])
if left > ${AFTERLIFE_MS} then
  if not ARGV[3] then return false end
  local token, owner = string.match(tostring(redis.pcall('GET', KEYS[1])), '^(%d+) (.*)$')
  return owner == ARGV[1] and token
end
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
if holder == ARGV[1] then return redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
if not ARGV[3] then return 0 end
local last = string.match(tostring(redis.pcall('GET', KEYS[1])), '^%d+ (.*)$')
return ARGV[2] == '${AFTERLIFE_MS}' and last == ARGV[1] and 1 or ${CANNOT_TELL}`);

export function redisLeases(connection: Connection, prefix: string, inUse: KeysInUse): LeaseStore {
  return {
    open(name) {
      const stem = (inUse.leases = keyStem(prefix, 'lease', name));
      const run = (script: Script, key: string, owner: string, ttlMs: number): Promise<unknown> =>
        connection.script(script, [stem + key], [owner, Math.ceil(ttlMs) + AFTERLIFE_MS], CHANGE);
      function setTime(key: string, owner: string, ttlMs: number): Promise<boolean> {
        const askedAt = performance.now();
        return run(SET_TIME, key, owner, ttlMs).then((reply) => {
          // If the first run has set a time that is over by now, the lease was not lost but has ended as asked.
          if (Number(reply) === CANNOT_TELL && performance.now() - askedAt >= ttlMs)
            throw new BackendError('unavailable', 'Redis is unavailable: the connection closed before the reply');
          return Number(reply) === 1;
        });
      }
      return {
        acquire: (key, owner, ttlMs) =>
          run(ACQUIRE, key, owner, ttlMs).then((token) => (token ? Number(token) : undefined)),
        extend: setTime,
        release: (key, owner) => setTime(key, owner, 0),
        holder: async (key) =>
          ((await connection.script(HOLDER, [stem + key], [], REPEATABLE)) as string | null) || undefined,
      };
    },
  };
}
