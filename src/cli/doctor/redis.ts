import type { Redis } from 'ioredis';
import { redis } from '../../backends/redis/backend.js';
import { Connection } from '../../backends/redis/connection.js';
import { MISSING_COMMANDS } from '../../backends/redis/permissions.js';
import { namesRedis, resolveRedisConfig, type RedisConfig } from '../../backends/redis/settings.js';
import { errorMessage } from '../../shared/error-details.js';
import type { Checked, RedisState } from './report.js';

function placeOf({ cluster, sentinels, host = 'localhost', port = 6379, path }: RedisConfig): string {
  if (path !== undefined) return path;
  const addresses = (cluster ?? sentinels ?? [{ host, port }]).map((each) => `${each.host}:${each.port}`).join(', ');
  return `${cluster ? 'the Cluster at ' : sentinels ? 'the Sentinels at ' : ''}${addresses}`;
}

const ACL_ADVICE = 'docs/backends.md lists the ACL that each primitive needs.';

/** Hosted servers mostly forbid CONFIG, and some proxies INFO. Where both are forbidden, there is no telling. */
async function evictionWarnings(config: RedisConfig): Promise<string[]> {
  const connection = new Connection(config);
  async function policyOf(node: Redis): Promise<string | undefined> {
    const reply = await connection
      .send('info', ['memory'], { node })
      .catch(() => connection.send('config', ['get', 'maxmemory-policy'], { node }));
    return /maxmemory[_-]policy[:,]([\w-]+)/.exec(String(reply))?.[1];
  }
  const nodes = await connection.allMasters(config.timeout).catch(() => []);
  const policies = await Promise.all(nodes.map((node) => policyOf(node).catch(() => undefined)));
  connection.close();
  const policy = policies.find((each) => each !== undefined && each !== 'noeviction');
  if (policy === undefined) return [];
  return [
    `Its maxmemory-policy is ${policy}, so when its memory is full it may evict a lock that is held, or a limiter's count. That suits a cache. Keep locks on a Redis with noeviction.`,
  ];
}

function fixFor(cause: string): string {
  if (/NOAUTH|WRONGPASS|NOPERM|AUTH /.test(cause))
    return 'Correct the user and password: percent-encoded in the URL, or as SPANLIGHT_REDIS_USERNAME and SPANLIGHT_REDIS_PASSWORD.';
  if (/certificate/i.test(cause)) return "Set NODE_EXTRA_CA_CERTS to the PEM file of the server's authority.";
  return 'Start Redis there, or correct the address. A server with TLS needs rediss://, and a distant one a longer SPANLIGHT_REDIS_TIMEOUT.';
}

const failed = (detail: string, message: string, fix: string): Checked<RedisState> => ({
  result: { status: 'failed', detail },
  problems: [{ check: 'redis', message, fix }],
});

/** Tries the Redis that the environment names. Each command gets at most `limit` milliseconds. */
export async function checkRedis(limit: number): Promise<Checked<RedisState>> {
  if (!namesRedis(process.env))
    return { result: { status: 'unset', detail: 'the environment names none' }, problems: [] };
  let config: RedisConfig;
  try {
    config = resolveRedisConfig();
  } catch (error) {
    return failed('its settings are invalid', 'The settings of Redis are invalid.', errorMessage(error));
  }
  const place = placeOf(config);
  const timeout = Math.min(config.timeout, limit);
  const backend = redis({ timeout });
  const { ok, error = '', warning } = await backend.health();
  await backend.close();
  if (error.startsWith(MISSING_COMMANDS)) return failed(place, error, `Allow them: ${ACL_ADVICE}`);
  if (!ok) return failed(place, `No PING gets through to ${place}. ${error}`, fixFor(error));
  // Neither is a problem, since only the code knows which primitives it uses.
  const warnings = [
    ...(warning ? [`${warning} ${ACL_ADVICE}`] : []),
    ...(await evictionWarnings({ ...config, timeout })),
  ];
  return { result: { status: 'answers', detail: place, ...(warnings.length > 0 && { warnings }) }, problems: [] };
}
