// A call itself is observed on its HTTP/2 stream. These patches add what only @grpc/grpc-js knows.
import { errorMonitor, type EventEmitter } from 'node:events';
import { activeContext } from '../context/active.js';
import { requestIdIn } from '../context/entry.js';
import { grpcNotesIn } from '../http/grpc-call.js';
import { mayPropagate, withoutInjection } from '../http/outgoing.js';
import { prototypeOf, type Method } from '../shared/patching/patch.js';
import { patchLibrary, unlessItThrows } from './libraries.js';

interface Metadata {
  clone(): Metadata;
  get(name: string): unknown[];
  set(name: string, value: string): void;
}

interface GrpcClient {
  getChannel(): { getTarget(): string };
}

const REQUEST_METHODS = [
  'makeUnaryRequest',
  'makeClientStreamRequest',
  'makeServerStreamRequest',
  'makeBidiStreamRequest',
];

/** A handler fails by throwing, through its callback, or by an `error` event on its stream. */
const notingErrors = (handler: Method, isStream: boolean): Method =>
  function (this: unknown, call: EventEmitter, callback?: Method): unknown {
    const notes = grpcNotesIn(activeContext()) ?? {};
    const note = (error: unknown): void => void (notes.thrown ??= { error });
    function respond(this: unknown, ...args: unknown[]): unknown {
      if (args[0]) note(args[0]);
      return Reflect.apply(callback as Method, this, args);
    }
    notes.hasHandler = true;
    notes.isStream = isStream;
    call.on(errorMonitor, note);
    try {
      return Reflect.apply(handler, this, callback ? [call, respond] : [call]);
    } catch (error) {
      note(error);
      throw error;
    }
  };

/** Takes the module `server.js`. */
export function patchGrpcServer(exported: unknown): void {
  patchLibrary(
    'grpc',
    prototypeOf(exported, 'Server'),
    'register',
    (register) =>
      function (this: unknown, name: unknown, handler: Method, ...rest: unknown[]): unknown {
        return Reflect.apply(register, this, [name, notingErrors(handler, rest[2] !== 'unary'), ...rest]);
      },
  );
}

const isMetadata = (value: unknown): value is Metadata =>
  typeof (value as { toHttp2Headers?: unknown } | null | undefined)?.toHttp2Headers === 'function';

const mayGetOurHeaders = (client: GrpcClient): boolean =>
  mayPropagate(
    client
      .getChannel()
      .getTarget()
      .replace(/^(?:dns|ipv4|ipv6|xds):(?:\/\/[^/]*\/|\/)?/, ''),
  );

/** Calls a method of a client that the stock instrumentation has patched, and which writes the trace into its metadata. */
export function callWithOwnMetadata(patched: Method, client: GrpcClient, args: unknown[]): unknown {
  const call = (): unknown =>
    Reflect.apply(
      patched,
      client,
      args.map((each) => (isMetadata(each) ? each.clone() : each)),
    );
  return unlessItThrows('grpc', () => mayGetOurHeaders(client)) === false ? withoutInjection(call) : call();
}

function withRequestId(given: Metadata, client: GrpcClient): Metadata {
  const id = requestIdIn(activeContext());
  if (id === undefined || given.get('x-request-id').length > 0 || !mayGetOurHeaders(client)) return given;
  const metadata = given.clone();
  metadata.set('x-request-id', id);
  return metadata;
}

const requesting = (request: Method): Method =>
  function (this: GrpcClient, ...args: unknown[]): unknown {
    const prepared = unlessItThrows('grpc', () =>
      args.map((each) => (isMetadata(each) ? withRequestId(each, this) : each)),
    );
    return Reflect.apply(request, this, prepared ?? args);
  };

/** Takes the module `client.js`. */
export function patchGrpcClient(exported: unknown): void {
  for (const name of REQUEST_METHODS) patchLibrary('grpc', prototypeOf(exported, 'Client'), name, requesting);
}
