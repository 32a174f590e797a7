// Hono keeps its dispatch private and its route out of Node's request, so the route is read where its router matches.
import { activeContext } from '../../context/active.js';
import { disguise } from '../../shared/patching/disguise.js';
import { patchMethod, type Method } from '../../shared/patching/patch.js';
import { isPlainPromise } from '../../shared/async/thenable.js';
import { notesIn } from '../notes.js';

type Handler = (...args: unknown[]) => unknown;
type Match = [[handler: Handler, route?: { method: string; path: string }], ...unknown[]];

/** Middleware matches too, but mostly for all methods or for a path that ends in a wildcard. */
function endpointOf(matches: Match[]): string | undefined {
  const routes = matches.flatMap(([[handler, route]]) => (route ? [{ ...route, handler }] : []));
  const exact = routes.filter(({ path }) => !path.endsWith('*'));
  const endpoint =
    exact.find(({ method }) => method !== 'ALL') ??
    exact.at(-1) ??
    routes.findLast(({ method, handler }) => method !== 'ALL' || handler.length === 1);
  return endpoint?.path;
}

function trackRoute(match: Method): Method {
  return function (this: object, ...args: unknown[]): unknown {
    const result = Reflect.apply(match, this, args) as [Match[]];
    // On its first match the smart router replaces this method with that of the router it chose.
    if (Object.hasOwn(this, 'match')) patchMethod(this, 'match', trackRoute);
    const notes = notesIn(activeContext());
    try {
      if (notes !== undefined) notes.route ??= endpointOf(result[0]);
    } catch {
      // The router is in use outside Hono, with entries of another shape.
    }
    return result;
  };
}

/** Hono catches what a handler throws, and answers from an error handler that cannot be reached from outside. */
function noteErrors(handler: Handler): Handler {
  return disguise(function (this: unknown, ...args: unknown[]): unknown {
    const notes = notesIn(activeContext());
    if (notes === undefined) return Reflect.apply(handler, this, args);
    const note = (error: unknown): void => void (notes.thrown ??= { error });
    // A mounted application with its own `onError` leaves the error on the context instead.
    const noteHandled = (): void => {
      const { error } = (args[0] ?? {}) as { error?: unknown };
      if (error !== undefined) note(error);
    };
    try {
      const result: unknown = Reflect.apply(handler, this, args);
      if (isPlainPromise(result)) result.then(noteHandled, note);
      return result;
    } catch (error) {
      note(error);
      throw error;
    }
  }, handler);
}

const trackErrors = (add: Method): Method =>
  function (this: object, method: unknown, path: unknown, entry: unknown): unknown {
    const [handler, ...rest] = Array.isArray(entry) ? (entry as unknown[]) : [];
    const noting = typeof handler === 'function' ? [noteErrors(handler as Handler), ...rest] : entry;
    return Reflect.apply(add, this, [method, path, noting]);
  };

/** Takes the module of one of Hono's routers. */
export function patchHonoRouter(exported: unknown): void {
  for (const router of Object.values(exported as Record<string, { prototype?: object }>)) {
    patchMethod(router.prototype, 'match', trackRoute);
    patchMethod(router.prototype, 'add', trackErrors);
  }
}
