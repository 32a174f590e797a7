import { redis } from '../../backends/redis/backend.js';
import { namesRedis, resolveRedisConfig, type RedisConfig } from '../../backends/redis/settings.js';
import { errorMessage } from '../../shared/error-details.js';
import type { Checked, RedisState } from './report.js';

function placeOf({ cluster, sentinels, host = 'localhost', port = 6379 }: RedisConfig): string {
  const addresses = (cluster ?? sentinels ?? [{ host, port }]).map((each) => `${each.host}:${each.port}`).join(', ');
  return `${cluster ? 'the Cluster at ' : sentinels ? 'the Sentinels at ' : ''}${addresses}`;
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

/** Pings the Redis that the environment names, for at most `limit` milliseconds. */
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
  const backend = redis({ timeout: Math.min(config.timeout, limit) });
  const { ok, error = '' } = await backend.health();
  await backend.close();
  if (ok) return { result: { status: 'answers', detail: place }, problems: [] };
  return failed(place, `No PING gets through to ${place}. ${error}`, fixFor(error));
}
