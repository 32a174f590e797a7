// The options with which ioredis is asked for a connection of spanlight's own.
import type { ConnectionOptions, PeerCertificate } from 'node:tls';
import type { Redis, RedisOptions } from 'ioredis';
import type { Address } from '../addresses.js';
import type { RedisConfig } from './settings.js';

export const never = (): null => null;
export const unref = (node: Redis): Redis => node.on('connect', () => node.stream.unref());

/**
 * ioredis's own reconnecting and queueing are off: its timers would keep a finished script alive, and its queues would
 * send commands after their deadline. So are its timeouts, which take a blocked event loop for a silent server, and the
 * INFO and CLIENT commands of its handshake, for which a proxy may close the connection.
 */
export const OWN_CONNECTION = {
  protocol: 2,
  replyMapping: 'legacy',
  lazyConnect: true,
  enableOfflineQueue: false,
  enableReadyCheck: false,
  disableClientInfo: true,
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  retryStrategy: never,
  connectTimeout: 0,
  socketTimeout: undefined,
  disconnectTimeout: 0,
} as const satisfies RedisOptions;

export const tlsOf = ({ tls }: RedisConfig): ConnectionOptions | undefined => (tls === true ? {} : tls || undefined);

const isHostName = (host: string): boolean => process.getBuiltinModule('node:net').isIP(host) === 0;

/**
 * The TLS options for one server. Hosted servers pick their certificate by the name asked for, and ioredis sends none.
 * A Cluster or a Sentinel often announces a server by an address that its certificate does not list. Such a server may
 * show a certificate for one of the `configured` hosts instead.
 */
export function tlsFor(
  host: string,
  tls: ConnectionOptions | undefined,
  configured: readonly Address[] = [],
): ConnectionOptions | undefined {
  if (tls === undefined || tls.servername !== undefined) return tls;
  if (isHostName(host)) return { servername: host, ...tls };
  const names = configured.map((each) => each.host).filter(isHostName);
  if (names.length === 0 || tls.checkServerIdentity) return tls;
  function checkServerIdentity(_: string, certificate: PeerCertificate): Error | undefined {
    const errors = [host, ...names].map((name) =>
      process.getBuiltinModule('node:tls').checkServerIdentity(name, certificate),
    );
    return errors.includes(undefined) ? undefined : errors[0];
  }
  return { ...tls, servername: names[0], checkServerIdentity };
}
