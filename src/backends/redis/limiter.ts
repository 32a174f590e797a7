// The arithmetic of limits/algorithms.ts in Lua. A value that cannot be read counts as a fresh key.
import { EPSILON } from '../../limits/algorithms.js';
import type { LimiterStore } from '../contracts.js';
import { ONCE, REPEATABLE, Script, type Connection } from './connection.js';
import { keyStem, SERVER_TIME } from './keys.js';
import type { KeysInUse } from './permissions.js';

const PRELUDE = `${SERVER_TIME}
local limit, windowMs, cost, consume = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3]), ARGV[4] == '1'
local at, used, before = now, 0, 0
local stored = redis.pcall('GET', KEYS[1])
if type(stored) == 'string' and #stored == 24 then
  local a, u, b = struct.unpack('<ddd', stored)
  if a >= 0 and a < 1e15 and u >= 0 and u < 1e15 and b >= 0 and b < 1e15 then at, used, before = a, u, b end
end
local function wholeMs(ms) return math.max(0, math.ceil(ms - 1e-6)) end
local function finish(allowed, remaining, wait, resetMs)
  resetMs = wholeMs(resetMs)
  if allowed and consume then
    redis.call('SET', KEYS[1], struct.pack('<ddd', at, used, before), 'PX', string.format('%d', math.min(resetMs, 1e15) + 1))
  end
  return { allowed and 0 or math.max(1, wholeMs(wait)), math.max(0, math.floor(remaining + ${EPSILON})), resetMs }
end`;

export const LIMIT_SCRIPTS = {
  bucket: new Script(`${PRELUDE}
local msPerToken = windowMs / limit
used = math.max(0, used - math.max(0, now - at) / msPerToken)
local allowed = used + cost <= limit + ${EPSILON}
if allowed and consume then used, at = used + cost, now end
return finish(allowed, limit - used, (used + cost - limit) * msPerToken, used * msPerToken)`),

  window: new Script(`${PRELUDE}
if now - at >= 2 * windowMs or used + before == 0 then at, used, before = now, 0, 0
elseif now - at >= windowMs then at, used, before = at + windowMs, 0, used end
local left = windowMs - math.max(0, now - at)
local carried = before * left / windowMs
local allowed = carried + used + cost <= limit + ${EPSILON}
local wait = 0
if allowed and consume then used = used + cost
elseif not allowed and used + cost <= limit + ${EPSILON} then wait = left - math.max(0, limit - used - cost) * windowMs / before
elseif not allowed then wait = left + windowMs - (limit - cost) * windowMs / used end
return finish(allowed, limit - carried - used, wait, used > 0 and left + windowMs or before > 0 and left or 0)`),
};

export function redisLimiter(connection: Connection, prefix: string, inUse: KeysInUse): LimiterStore {
  return {
    open(name, { algorithm, limit, windowMs }) {
      const stem = `${keyStem(prefix, algorithm, name)}${limit}/${windowMs}:`;
      inUse.limiter = stem;
      return {
        async take(key, cost, consume) {
          const reply = await connection.script(
            LIMIT_SCRIPTS[algorithm],
            [stem + key],
            [limit, windowMs, cost, Number(consume)],
            consume ? ONCE : REPEATABLE,
          );
          // The application's client may be set to give numbers as strings.
          const [retryAfterMs = 0, remaining = 0, resetAfterMs = 0] = (reply as unknown[]).map(Number);
          return { allowed: retryAfterMs === 0, limit, remaining, retryAfterMs, resetAfterMs };
        },
        reset: async (key) => void (await connection.send('del', [stem + key], REPEATABLE)),
      };
    },
  };
}
