// How a response went, for each of the three ways in which Node sends one.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import { readProperty } from '../shared/secrets/safe-copy.js';

/** The two codes with which an HTTP/2 client leaves a stream: NO_ERROR and CANCEL. */
const CLIENT_RESETS = [0, 8];

export interface ResponseState {
  /** The request object that a framework may have left its route on. */
  readonly request: object;
  /** Undefined until the head has been sent. */
  status(): number | undefined;
  /** The values of a header that was sent. `name` is in lower case. */
  header(name: string): string[];
  isFinished(): boolean;
  /** Whether an unfinished response has done its job all the same, and it was the client that left. */
  wasLeftContent(): boolean;
}

export const isEventStream = (response: ResponseState): boolean =>
  /^text\/event-stream/i.test(response.header('content-type')[0] ?? '');

const headerIn = (head: string, name: string): string[] =>
  head
    .split('\r\n')
    .filter((line) => line[name.length] === ':' && line.slice(0, name.length).toLowerCase() === name)
    .map((line) => line.slice(name.length + 1).trim());

export class Http1Response implements ResponseState {
  readonly request: IncomingMessage;
  private readonly response: ServerResponse;
  /** What the socket had sent before this response. */
  private readonly writtenBefore: number;

  constructor(request: IncomingMessage, response: ServerResponse) {
    this.request = request;
    this.response = response;
    this.writtenBefore = request.socket.bytesWritten;
  }

  status(): number | undefined {
    return this.response.headersSent ? this.response.statusCode : undefined;
  }

  header(name: string): string[] {
    return headerIn(this.head(), name);
  }

  isFinished(): boolean {
    return this.response.writableFinished;
  }

  /** Either the response had no stated length, or all of that was written. */
  wasLeftContent(): boolean {
    const { response } = this;
    const { socket } = response.req;
    const code = readProperty(socket.errored ?? {}, 'code');
    const hasClientLeft = socket.readableEnded || code === 'ECONNRESET' || code === 'EPIPE';
    if (!response.headersSent || response.errored || !hasClientLeft) return false;
    const [length] = this.header('content-length');
    const written = socket.bytesWritten - this.writtenBefore - this.head().length;
    if (length === undefined) return written > 0 || (written === 0 && isEventStream(this));
    // Bytes that are only queued count as written too. A client that leaves any unread resets the connection.
    return !response.writableEnded && !socket.errored && written >= Number(length);
  }

  /** The head as it was sent. `getHeader` does not know the headers that were given to `writeHead` alone. */
  private head(): string {
    const head: unknown = Reflect.get(this.response, '_header');
    return typeof head === 'string' ? head : '';
  }
}

/** A reset does not say which side sent it. Node itself closes a stream only after the client or its connection has. */
function watchForCutOff(stream: ServerHttp2Stream): { isCutOff: boolean } {
  const watch = { isCutOff: false };
  for (const name of ['close', 'destroy'] as const) {
    const end = stream[name].bind(stream) as (...args: unknown[]) => never;
    const endWatched = (...args: unknown[]): never => {
      watch.isCutOff ||= !stream.closed && !stream.writableEnded && stream.session?.socket.readable === true;
      return end(...args);
    };
    stream[name] = endWatched;
  }
  return watch;
}

export function http2Response(stream: ServerHttp2Stream): ResponseState {
  const watch = watchForCutOff(stream);
  const header = (name: string): string[] =>
    Object.entries(stream.sentHeaders ?? {}).flatMap(([each, value]) =>
      each.toLowerCase() === name ? [value ?? []].flat().map(String) : [],
    );
  const endedInOrder = (): boolean => stream.headersSent && CLIENT_RESETS.includes(stream.rstCode);
  return {
    request: stream,
    header,
    status: () => (stream.headersSent ? Number(header(':status')[0] ?? 200) : undefined),
    isFinished: () => endedInOrder() && !stream.aborted,
    wasLeftContent: () => endedInOrder() && !watch.isCutOff && header('content-length').length === 0,
  };
}

/** The answer to an upgrade, which the application writes to the socket as text. `head()` gives what it wrote first. */
export function upgradeResponse(request: IncomingMessage, head: () => string): ResponseState {
  return {
    request,
    header: (name) => headerIn(head().split('\r\n\r\n', 1)[0] ?? '', name),
    status: () => Number(/^HTTP\/1\.\d (\d{3})/.exec(head())?.[1]) || undefined,
    isFinished: () => head() !== '',
    wasLeftContent: () => false,
  };
}
