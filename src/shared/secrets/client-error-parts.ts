// Objects that reach a log line inside the error of an HTTP client. They hold bodies, raw headers and TLS keys under
// names that mark no secret, so only a summary is kept. They are known by their shape, which also finds the plain copies
// that another logger has made of them.
type Shape = Record<string, unknown>;

const pick = (source: Shape, ...names: string[]): Shape =>
  Object.fromEntries(names.map((name) => [name, source[name]]));

/** What stands in for `object`, or undefined if it is none of these kinds. */
export function summarize(object: object): unknown {
  const value = object as Shape;
  // An incoming request or response of node:http.
  if (Array.isArray(value['rawHeaders'])) return pick(value, 'method', 'url', 'statusCode', 'headers');
  // An outgoing one.
  if (typeof value['setHeader'] === 'function' || ('_header' in value && '_headerSent' in value))
    return pick(value, 'method', 'path', 'statusCode');
  if ('freeSockets' in value && 'sockets' in value) return '[Agent]';
  if ('_readableState' in value && 'connecting' in value) return '[Socket]';
  // The request's configuration in axios, and in got.
  if ('transformRequest' in value && 'headers' in value) return pick(value, 'method', 'baseURL', 'url', 'timeout');
  if ('prefixUrl' in value && 'hooks' in value) return pick(value, 'method', 'url');
  if (value['type'] === 'Buffer' && Array.isArray(value['data'])) return `[${value['data'].length} bytes]`;
  // body-parser attaches the body that it could not parse, in which no name can be relied on.
  const { type, body } = value;
  if (typeof body === 'string' && body.length > 0 && 'expose' in value && typeof type === 'string')
    return { ...value, body: { length: body.length } };
  return undefined;
}
