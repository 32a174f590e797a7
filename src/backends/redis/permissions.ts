// Finds the commands that a server lacks, or does not let our user run. Each is tried inside a script, in a form that
// changes nothing: a proxy passes a script on, but may close the connection for a command that it does not know.
import { crypto } from '../../shared/runtime/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import type { BackendHealth } from '../contracts.js';
import { REPEATABLE, Script, type Connection } from './connection.js';
import { isForbidden } from './failures.js';

type Store = 'cache' | 'leases' | 'limiter';

/** For each store that this process has used, the start of one of its keys. `channel` is one that it has listened on. */
export type KeysInUse = Partial<Record<Store | 'channel', string>>;

export const MISSING_COMMANDS = 'Redis lacks commands, or does not allow them to this user';

const STORES: Record<Store, { users: string; key: string; needs: string[]; wants?: string[] }> = {
  cache: {
    users: 'caches',
    key: 'v1:cache:',
    needs: ['GET', 'SET', 'DEL', 'UNLINK'],
    wants: ['SCAN', 'PUBLISH', 'SUBSCRIBE'],
  },
  leases: { users: 'locks and elections', key: 'v1:lease:', needs: ['GET', 'SET', 'PTTL', 'PEXPIRE', 'TIME'] },
  limiter: { users: 'rate limiters', key: 'v1:bucket:', needs: ['GET', 'SET', 'DEL', 'TIME'] },
};

const WRITES_REFUSED = /\b(?:READONLY|OOM|MISCONF|NOREPLICAS)\b/;
const writes = (refusal: string): string => `writes, which it refuses with ${refusal}`;

/** Gives the error of each command that is named after the channel, or an empty string. */
const TRY = new Script(`local key, channel, errors = KEYS[1], ARGV[1], {}
local args = { SET = { key, '', 'XX' }, PEXPIRE = { key, 1 }, TIME = {}, SCAN = { 0, 'COUNT', 1 }, PUBLISH = { channel, '' } }
for at = 2, #ARGV do
  local name, reply = ARGV[at]
  if name ~= 'SUBSCRIBE' then reply = redis.pcall(name, unpack(args[name] or { key }))
  elseif redis.acl_check_cmd then
    local exists, isAllowed = pcall(redis.acl_check_cmd, name, channel)
    reply = not (exists and isAllowed) and { err = 'NOPERM' }
  end
  errors[at - 1] = type(reply) == 'table' and reply.err or ''
end
return errors`);

/** What is missing for one store. A failure for any other reason says nothing, and counts as nothing missing. */
async function missingFor(connection: Connection, commands: string[], key: string, channel: string): Promise<string[]> {
  const missing: string[] = [];
  const attempt = (name: string, script: string, args: string[]): Promise<unknown> =>
    connection.send(name, [script, 1, key, channel, ...args], REPEATABLE).catch((error: unknown) => {
      const message = errorMessage(error);
      if (isForbidden(message)) missing.push(/ command/.test(message) ? name.toUpperCase() : 'access to their keys');
    });
  const [errors] = await Promise.all([attempt('eval', TRY.source, commands), attempt('evalsha', TRY.sha, [])]);
  const replies = (errors as string[] | undefined) ?? [];
  const refusal = WRITES_REFUSED.exec(replies.join())?.[0];
  return [
    ...new Set(missing),
    ...commands.filter((_, at) => isForbidden(replies[at] ?? '')),
    ...(refusal ? [writes(refusal)] : []),
  ];
}

/**
 * An `error` if a store that is in use cannot work or, while none is, if no store can. Anything less is a `warning`, since
 * a user may rightly be limited to the commands of one primitive.
 */
export async function checkPermissions(
  connection: Connection,
  prefix: string,
  inUse: KeysInUse,
): Promise<Pick<BackendHealth, 'error' | 'warning'>> {
  const all = Object.keys(STORES) as Store[];
  const used = all.filter((store) => inUse[store] !== undefined);
  const unique = `health-${crypto.randomUUID()}`;
  const channel = (inUse.channel ?? connection.clientPrefix + prefix + STORES.cache.key) + unique;
  const results = await Promise.all(
    (used.length > 0 ? used : all).map(async (store) => {
      const { users, key, needs, wants = [] } = STORES[store];
      const missing = await missingFor(
        connection,
        [...needs, ...wants],
        (inUse[store] ?? prefix + key) + unique,
        channel,
      );
      return {
        users,
        missing,
        works: missing.every((name) => wants.includes(name) || (store === 'cache' && name === writes('OOM'))),
      };
    }),
  );
  const gaps = results.flatMap(({ users, missing }) =>
    missing.length > 0 ? `${users} need ${missing.join(', ')}` : [],
  );
  if (gaps.length === 0) return {};
  const message = `${MISSING_COMMANDS}: ${gaps.join('; ')}.`;
  const works = used.length > 0 ? results.every((each) => each.works) : results.some((each) => each.works);
  return works ? { warning: message } : { error: message };
}
