// Every procedure that is built from `t.procedure` starts with this middleware.
import { activeContext, applyIn } from '../context/active.js';
import { frameOf } from '../context/frame.js';
import { notesIn, type ExchangeNotes } from '../http/notes.js';
import { rpcActive, rpcDuration, UNKNOWN_METHOD } from '../metrics/rpc.js';
import { Observation } from '../trace/observation.js';
import { partOrEntry } from '../trace/origin.js';
import { observedLibraries, patchLibrary } from './libraries.js';

interface Result {
  error?: { code: string; cause?: unknown };
}

interface Invocation {
  path?: string;
  type: string;
  /** Never rejects. */
  next: () => Promise<Result | undefined>;
}

interface Root {
  procedure: { use(middleware: typeof observeProcedure): Root['procedure'] };
}

/** The codes that tRPC answers with a 5xx status. */
const SERVER_ERRORS = new Set([
  'INTERNAL_SERVER_ERROR',
  'NOT_IMPLEMENTED',
  'BAD_GATEWAY',
  'SERVICE_UNAVAILABLE',
  'GATEWAY_TIMEOUT',
]);

/** The procedure that each of our frames stands for. `concat` joins two builders, and so has the middleware twice. */
const procedures = new WeakMap<object, string>();

/** A procedure that the server calls by itself is not in the path, and does not name the request. */
function nameRequest(notes: ExchangeNotes, procedure: string): void {
  const requested = notes.path?.slice(notes.path.lastIndexOf('/') + 1).split(/,|%2c/i) ?? [];
  if (requested.includes(procedure)) notes.lastSegment = requested.length > 1 ? ':batch' : procedure;
}

async function observeProcedure({ path, type, next }: Invocation): Promise<Result | undefined> {
  const outer = activeContext();
  const name = path || UNKNOWN_METHOD;
  if (!observedLibraries.has('trpc') || procedures.get(frameOf(outer) ?? {}) === name) return next();
  const notes = notesIn(outer);
  if (notes !== undefined) nameRequest(notes, name);
  const origin = partOrEntry(outer, { 'rpc.system.name': 'trpc', 'rpc.method': name, 'trpc.type': type });
  const call = new Observation({ name, active: rpcActive('trpc') }, undefined, outer, origin);
  procedures.set(frameOf(call.context) ?? {}, name);

  const result = await applyIn(call.context, next, undefined, []);
  const { error } = result ?? {};
  const status = error?.code ?? 'OK';
  const failure = SERVER_ERRORS.has(status) ? { type: status, thrown: { error: error?.cause ?? error } } : undefined;
  if (notes !== undefined && failure !== undefined) notes.thrown ??= failure.thrown;
  call.span.setAttribute('rpc.status_code', status);
  call.end(rpcDuration('trpc', name, status, failure !== undefined), failure);
  return result;
}

/** Takes the main module of @trpc/server. */
export function patchTrpc(exported: unknown): void {
  patchLibrary(
    'trpc',
    Object.getPrototypeOf((exported as { initTRPC: object }).initTRPC),
    'create',
    (create) =>
      function (this: unknown, ...args: unknown[]): unknown {
        const root = Reflect.apply(create, this, args) as Root;
        root.procedure = root.procedure.use(observeProcedure);
        return root;
      },
  );
}
