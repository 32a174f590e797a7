// A connection to whichever server the Sentinels name as the master. ioredis asks them only when it connects, so after a
// planned failover it stays on the old master, which still takes writes. Its `failoverDetector` keeps a script alive.
import type { Redis, RedisOptions } from 'ioredis';
import type { Address } from '../addresses.js';
import { OWN_CONNECTION, tlsFor, tlsOf, unref } from './client-options.js';
import { ownClient, type ClientSource } from './clients.js';
import { SentinelWatch } from './sentinel-watch.js';
import type { RedisConfig } from './settings.js';

/** Our settings in ioredis's words, or those of the application's client. Undefined if they name no Sentinels. */
export function sentinelOptions(config: RedisConfig): RedisOptions | undefined {
  const { client, sentinels, masterName: name, sentinelUsername, sentinelPassword, username, password, db } = config;
  const borrowed = (client as Partial<Redis> | undefined)?.options;
  if (borrowed?.sentinels && !borrowed.Connector) return borrowed;
  if (sentinels === undefined) return undefined;
  const tls = tlsOf(config);
  const forSentinels = { sentinels: [...sentinels], name, sentinelUsername, sentinelPassword, sentinelTLS: tls };
  return { ...forSentinels, username, password, db, tls, enableTLSForSentinelMode: true };
}

/** `onSwitch` is called when the master has changed. */
export function sentinelClient(options: RedisOptions, timeout: number, onSwitch: () => void): ClientSource {
  const { natMap, family, username, password, db, keyPrefix } = options;
  const addresses = (options.sentinels ?? []).map(({ host = 'localhost', port = 26379 }) => ({ host, port }));

  async function clientAt(announced: Address, given: RedisOptions): Promise<Redis> {
    const ioredis = await import('ioredis');
    const name = `${announced.host}:${announced.port}`;
    const { host, port } = (typeof natMap === 'function' ? natMap(name) : natMap?.[name]) ?? announced;
    // Text names one of ioredis's ready-made profiles.
    const tls = typeof given.tls === 'string' ? given.tls : tlsFor(host, given.tls, addresses);
    return unref(new ioredis.Redis({ ...given, ...OWN_CONNECTION, host, port, family, tls }));
  }

  const forSentinels = {
    username: options.sentinelUsername,
    password: options.sentinelPassword,
    tls: options.sentinelTLS,
  };
  const forMaster = {
    username,
    password,
    db,
    keyPrefix,
    tls: options.enableTLSForSentinelMode ? options.tls : undefined,
  };
  const source = ownClient(async () => clientAt(await watch.master(), forMaster), timeout);
  const watch: SentinelWatch = new SentinelWatch({
    addresses,
    masterName: options.name ?? '',
    timeout,
    clientAt: (address) => clientAt(address, forSentinels),
    onSwitch() {
      source.moveOn();
      onSwitch();
    },
  });
  return {
    ...source,
    promotion: () => watch.promotion,
    close() {
      watch.close();
      source.close();
    },
  };
}
