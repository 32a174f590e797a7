/** The eight groups of an IPv6 address, or undefined for any other text. */
function groupsOf(address: string): number[] | undefined {
  if (!process.getBuiltinModule('node:net').isIPv6(address)) return undefined;
  // URL writes a dotted end as groups too.
  const [head = [], tail = []] = new URL(`http://[${address}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((part) => (part === '' ? [] : part.split(':').map((group) => parseInt(group, 16))));
  return [...head, ...Array<number>(8 - head.length - tail.length).fill(0), ...tail];
}

/**
 * The part of a client's address that the client cannot change at will. Some proxies add the port, which differs for each
 * connection, and an IPv6 customer has a whole /64 network to choose from.
 */
export function clientKey(given: string | undefined): string | undefined {
  if (typeof given !== 'string' || !given.includes(':')) return given;
  const [, bracketed, dotted] = /^\[(.*)\](?::\d+)?$|^((?:::ffff:)?\d+\.\d+\.\d+\.\d+)(?::\d+)?$/i.exec(given) ?? [];
  if (dotted !== undefined) return dotted.toLowerCase();
  const address = (bracketed ?? given).replace(/%.*/, '');
  // Some proxies add a port without the brackets.
  const groups = groupsOf(address) ?? groupsOf(address.replace(/:\d+$/, ''));
  if (groups === undefined) return given;
  const network = groups
    .slice(0, 4)
    .map((group) => group.toString(16))
    .join(':');
  // These two hold the loopback address and the IPv4 clients of a dual-stack server or a NAT64 gateway.
  return network === '0:0:0:0' || network === '64:ff9b:0:0' ? address.toLowerCase() : `${network}::/64`;
}
