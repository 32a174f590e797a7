import { either, integer, isRecord, listOf, textual, type Kind } from '../config/kinds.js';

export interface Address {
  /** The server has this host name or IP address. */
  host: string;
  /** The server listens on this TCP port. */
  port: number;
}

export const port = integer(1, 65535);
export const host: Kind<string> = {
  ...textual('a host name or address', (name) => (/^[\w.:%-]+$/.test(name) ? name : undefined)),
  sensitive: true,
};

const address: Kind<Address> = either(
  textual('host:port', (value) => {
    const [, name, number = ''] = /^\[?([\w.:%-]+?)\]?:(\d+)$/.exec(value.trim()) ?? [];
    return name !== undefined && port.fromText(number) ? { host: name, port: Number(number) } : undefined;
  }),
  {
    expected: 'an object with host and port',
    fromValue: (value) =>
      isRecord(value) && host.fromValue(value['host']) && port.fromValue(value['port'])
        ? (value as unknown as Address)
        : undefined,
  },
);
export const addresses: Kind<readonly Address[]> = { ...listOf(address), sensitive: true };
