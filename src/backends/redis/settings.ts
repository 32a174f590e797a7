import type { ConnectionOptions } from 'node:tls';
import type { Duration } from '../../config/duration.js';
import {
  boolean,
  delay,
  either,
  integer,
  isRecord,
  objectWith,
  secret,
  text,
  textual,
  type Kind,
} from '../../config/kinds.js';
import { checked, option, optional, readVariable, resolveOptions } from '../../config/resolve.js';
import type { Environment, EnvOptions, Schema } from '../../config/resolve.js';
import { ConfigError } from '../../shared/errors.js';
import { addresses, host, port, type Address } from '../addresses.js';

/** An ioredis `Redis` or `Cluster`. */
export interface RedisClient {
  status: string;
  connect(): Promise<unknown>;
  sendCommand(command: never): unknown;
  evalsha(...args: never[]): unknown;
}

/** Give one of `url`, `host`, `sentinels`, `cluster` and `client`. With none, the environment decides, else localhost. */
export interface RedisOptions extends EnvOptions {
  /**
   * The backend connects to the Redis at this URL: `redis://user:password@host:6379/0`, `rediss://` for TLS, or
   * `unix:///path?db=0`. `valkey://` and `valkeys://` work too.
   */
  url?: string | undefined;
  /**
   * The backend connects to the Redis that has this host name or address.
   * @default 'localhost', if no other option or variable says where Redis is
   */
  host?: string | undefined;
  /**
   * The backend connects to Redis on this TCP port.
   * @default 6379
   */
  port?: number | undefined;
  /** The backend asks these Sentinels where the master is. Write each as `host:port`. */
  sentinels?: readonly (string | Address)[] | undefined;
  /**
   * The Sentinels know the master by this name.
   * @default 'mymaster'
   */
  masterName?: string | undefined;
  /** The backend logs in to the Sentinels themselves as this ACL user. `username` is the user for the master. */
  sentinelUsername?: string | undefined;
  /** The backend logs in to the Sentinels themselves with this password. `password` is the one for the master. */
  sentinelPassword?: string | undefined;
  /**
   * The backend finds a Redis Cluster through these nodes, which need not be all of them. Write each as `host:port`.
   */
  cluster?: readonly (string | Address)[] | undefined;
  /**
   * The backend uses this ioredis client of the application's, and never closes or reconfigures it. A Sentinel client
   * lends only its settings.
   */
  client?: RedisClient | undefined;
  /** The backend logs in to Redis as this ACL user. */
  username?: string | undefined;
  /** The backend logs in to Redis with this password. Sentinels get `sentinelPassword` instead. */
  password?: string | undefined;
  /**
   * The backend uses the database that has this number. A Cluster has only database 0.
   * @default 0
   */
  db?: number | undefined;
  /**
   * With `true`, or with the options of `tls.connect`, the backend connects over TLS.
   * @default false, unless the URL asks for TLS
   */
  tls?: boolean | ConnectionOptions | undefined;
  /**
   * Every key starts with this text, which may not contain `{` or `}`.
   * @default 'spanlight:'
   */
  keyPrefix?: string | undefined;
  /**
   * Each operation may take this long, connecting included. Give milliseconds, or text such as `'1s'`.
   * @default '1s'
   */
  timeout?: Duration | undefined;
}

type Optional = Omit<RedisOptions, keyof EnvOptions | 'sentinels' | 'cluster' | 'timeout' | 'keyPrefix' | 'masterName'>;

interface RedisSettings extends Optional {
  sentinels?: readonly Address[] | undefined;
  cluster?: readonly Address[] | undefined;
  masterName: string;
  keyPrefix: string;
  timeout: number;
}

export interface RedisConfig extends RedisSettings {
  /** The socket of a `unix://` URL. */
  path?: string | undefined;
}

const database = integer(0, 1e6);
const SOCKET_URL = /^(?:(?:redis|valkey)\+)?unix:(?:\/\/([^/]*@)?)?(?=\/)/i;

function parseUrl(value: string): Partial<RedisConfig> | undefined {
  try {
    const isSocket = SOCKET_URL.test(value.trim());
    // URL takes no credentials without a host.
    const url = new URL(value.trim().replace(SOCKET_URL, 'redis://$1socket'));
    const { protocol, hostname, pathname, searchParams } = url;
    const db = (isSocket ? '' : pathname.slice(1)) || searchParams.get('db') || '0';
    if (!/^(?:redis|valkey)s?:$/.test(protocol) || hostname === '' || !/^\d+$/.test(db)) return undefined;
    return {
      ...(isSocket
        ? { path: decodeURIComponent(pathname) }
        : { host: hostname.replace(/^\[|\]$/g, ''), port: Number(url.port || 6379) }),
      db: Number(db),
      username: decodeURIComponent(url.username) || undefined,
      password: decodeURIComponent(url.password) || searchParams.get('password') || undefined,
      tls: /^(?:redis|valkey)s:$/.test(protocol) || undefined,
    };
  } catch {
    return undefined;
  }
}

const client: Kind<RedisClient> = {
  ...objectWith<RedisClient>('connect', 'sendCommand', 'evalsha'),
  expected: 'an ioredis Redis or Cluster',
  sensitive: true,
  hint: (value) =>
    isRecord(value) && 'evalSha' in value
      ? 'This is a client of node-redis (the package "redis"). Give redis() its `url`, and it connects through ioredis by itself.'
      : undefined,
};

const url: Kind<string> = {
  ...textual(
    'a URL such as redis://user:password@host:6379/0 or unix:///path, with the password percent-encoded',
    (value) => parseUrl(value) && value,
  ),
  sensitive: true,
};

export const redisSchema: Schema<RedisSettings> = {
  url: optional(url),
  host: optional(host),
  port: optional(port),
  sentinels: optional(addresses),
  masterName: option(text, 'mymaster'),
  sentinelUsername: optional(text),
  sentinelPassword: optional(secret),
  cluster: optional(addresses),
  client: optional(client),
  username: optional(text),
  password: optional(secret),
  db: optional(database),
  tls: optional(
    either(boolean, { expected: 'TLS options', fromValue: (value) => (isRecord(value) ? value : undefined) }),
  ),
  // On a Cluster, braces would send every key to one node.
  keyPrefix: option(
    textual('text without { or }', (prefix) => (/[{}]/.test(prefix) ? undefined : prefix)),
    'spanlight:',
  ),
  timeout: option(delay, 1000),
};

const LOCATIONS = ['client', 'url', 'cluster', 'sentinels', 'host'] as const;

/** Whether the environment says where a Redis is. */
export function namesRedis(env: Environment): boolean {
  const own = ['URL', 'CLUSTER', 'SENTINELS', 'HOST'].map((name) => `SPANLIGHT_REDIS_${name}`);
  return [...own, 'REDIS_URL', 'REDIS_HOST'].some((name) => readVariable(env, name) !== undefined);
}

function fromCommonVariables(env: Environment): Optional {
  function read<T>(name: string, kind: Kind<T>, clean = (value: string): string => value): T | undefined {
    const value = readVariable(env, name);
    return value === undefined ? undefined : (kind.fromText?.(clean(value)) ?? checked(name, kind, value));
  }
  const common = read('REDIS_URL', url);
  if (common !== undefined) return { url: common };
  return {
    host: read('REDIS_HOST', host),
    // Kubernetes sets this to tcp://address:port for a Service named redis.
    port: read('REDIS_PORT', port, (value) => value.replace(/^tcp:\/\/.*:/, '')),
    db: read('REDIS_DB', database),
    password: read('REDIS_PASSWORD', secret),
  };
}

const defined = <T extends object>(object: T): T =>
  Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as T;

/** The result has one location, and a URL taken apart. */
export function resolveRedisConfig(options?: RedisOptions): RedisConfig {
  const { config, env } = resolveOptions(
    { label: 'redis()', envPrefix: 'SPANLIGHT_REDIS_', schema: redisSchema },
    options,
  );
  const inCode = LOCATIONS.filter((name) => options?.[name] !== undefined);
  if (inCode.length > 1)
    throw new ConfigError(`redis(): ${inCode.join(' and ')} each say where Redis is. Give one of them.`);
  const location = inCode[0] ?? LOCATIONS.find((name) => config[name] !== undefined);
  const others = Object.fromEntries(LOCATIONS.filter((name) => name !== location).map((name) => [name, undefined]));
  const merged = { ...(location === undefined && fromCommonVariables(env)), ...defined({ ...config, ...others }) };
  const parts = defined((merged.url === undefined ? undefined : parseUrl(merged.url)) ?? {});
  // An option overrides a part of the URL, but a variable never overrides a URL that was given in code.
  const overrides = Object.entries(merged).filter(
    ([name]) => options?.url === undefined || !(name in parts) || options[name as keyof RedisOptions] !== undefined,
  );
  const resolved = { ...merged, ...parts, ...defined(Object.fromEntries(overrides)), url: undefined };
  if ((resolved.cluster ?? resolved.sentinels)?.length === 0)
    throw new ConfigError(`redis(): ${location} needs at least one address.`);
  if (resolved.cluster && resolved.db) throw new ConfigError('redis(): a Cluster has only database 0.');
  return resolved;
}
