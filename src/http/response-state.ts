// How a response went, beyond its status.
import type { ServerResponse } from 'node:http';
import { readProperty } from '../shared/safe-copy.js';

/** The head as it was sent. `getHeader` does not know the headers that were given to `writeHead` alone. */
function headOf(response: ServerResponse): string {
  const head: unknown = Reflect.get(response, '_header');
  return typeof head === 'string' ? head : '';
}

/** The values of a header that was sent. `name` is in lower case. */
export function sentHeader(response: ServerResponse, name: string): string[] {
  return headOf(response)
    .split('\r\n')
    .filter((line) => line[name.length] === ':' && line.slice(0, name.length).toLowerCase() === name)
    .map((line) => line.slice(name.length + 1).trim());
}

export const isEventStream = (response: ServerResponse): boolean =>
  /\r\ncontent-type: *text\/event-stream/i.test(headOf(response));

/**
 * Whether an unfinished response has done its job all the same: it was the client that left, and either the response
 * had no stated length or all of that was written. `writtenBefore` is what the socket had sent before this response.
 */
export function wasLeftContent(response: ServerResponse, writtenBefore: number): boolean {
  const { socket } = response.req;
  const code = readProperty(socket.errored ?? {}, 'code');
  const hasClientLeft = socket.readableEnded || code === 'ECONNRESET' || code === 'EPIPE';
  if (!response.headersSent || response.errored || !hasClientLeft) return false;
  const [length] = sentHeader(response, 'content-length');
  const written = socket.bytesWritten - writtenBefore - headOf(response).length;
  if (length === undefined) return written > 0 || (written === 0 && isEventStream(response));
  // Bytes that are only queued count as written too. A client that leaves any unread resets the connection.
  return !response.writableEnded && !socket.errored && written >= Number(length);
}
