// `req.baseUrl` holds the values of a mount's parameters and is reset when an error unwinds, so the template is
// tracked as the request enters and leaves each router. The same code fits Express 4 and the router of Express 5.
import { patchMethod, type Method } from '../../shared/patching/patch.js';
import { processWide } from '../../shared/process-wide.js';
import { notesOf, type ExchangeNotes } from '../notes.js';

interface Layer {
  route?: { path: unknown; methods?: object };
}

interface Router {
  stack: Layer[];
}

interface Response {
  headersSent?: boolean;
  writableEnded?: boolean;
}

type Next = (signal?: unknown) => void;

const mountPaths = processWide('express-mount-lists', () => new WeakMap<Layer, string[]>());

function rememberMounts(use: Method): Method {
  return function (this: Router, ...args: unknown[]): unknown {
    const before = this.stack.length;
    const result: unknown = Reflect.apply(use, this, args);
    const hasPath = typeof [args[0]].flat(Infinity)[0] !== 'function';
    const given: unknown[] = hasPath ? [args[0]].flat(Infinity) : [];
    const paths = given.map((path) => String(path).replace(/^\/$|(?<=^\/.*[^/])\/$/, ''));
    if (paths.length > 0) for (const layer of this.stack.slice(before)) mountPaths.set(layer, paths);
    return result;
  };
}

/** Of the paths that a layer is mounted at, the first that fits what `baseUrl` has beyond the router's own template. */
function mountOf(layer: Layer, routerPath: string, baseUrl: string): string {
  const paths = mountPaths.get(layer);
  if (paths === undefined || paths.length === 1) return paths?.[0] ?? '';
  const actual = baseUrl.toLowerCase().split('/').slice(routerPath.split('/').length);
  function fits(path: string): boolean {
    const parts = path.toLowerCase().split('/').slice(1);
    return parts.length === actual.length && parts.every((part, at) => part.includes(':') || part === actual[at]);
  }
  return paths.find(fits) ?? paths.join();
}

/** A route for all methods, or with a wildcard, is mostly a middleware in the form of a route. */
function isEndpoint({ path, methods = {} }: NonNullable<Layer['route']>): boolean {
  // `app.all` lists every method, and `router.all` has `_all`.
  const isForAll = 'trace' in methods || Object.keys(methods).every((method) => method === '_all');
  return !isForAll && !(typeof path === 'string' && path.includes('*'));
}

/** Names the request after the layer that is about to run, since that may be the one to answer it. */
function nameAfter({ route }: Layer, notes: ExchangeNotes, baseUrl: string): void {
  const outer = notes.routerPath ?? '';
  if (route === undefined) {
    if (!notes.isEndpoint) notes.route = notes.mountPath || undefined;
  } else if (outer !== '' || baseUrl === '') {
    const path = String(route.path);
    notes.route = outer !== '' && path === '/' ? outer : outer + path;
    notes.isEndpoint = isEndpoint(route);
  } else {
    // A router mounted before start-up has no known template, and half a route is worse than the fallback.
    notes.route = notes.isEndpoint = undefined;
  }
}

const isError = (signal: unknown): boolean => Boolean(signal) && signal !== 'route' && signal !== 'router';

/** Only the callback by which a router is left gets wrapped. The `next` of a handler must be the same as `req.next`. */
function trackRouter(handle: Method): Method {
  return function (this: Router, ...args: unknown[]): unknown {
    const [request, response, done] = args as [object, Response | undefined, Next | undefined];
    const notes = notesOf(Object(request) as object);
    if (notes === undefined || typeof done !== 'function') return Reflect.apply(handle, this, args);
    const outer = notes.routerPath;
    notes.routerPath = notes.mountPath;
    const leave = function (this: unknown, ...signals: unknown[]): unknown {
      notes.routerPath = outer;
      if (isError(signals[0])) notes.thrown = { error: signals[0] };
      else if (outer === undefined && !response?.headersSent && notes.route !== undefined) {
        // Nothing has answered, and Express is about to send its 404.
        notes.route = undefined;
        notes.isEndpoint = false;
      }
      return Reflect.apply(done, this, signals);
    };
    args[2] = leave;
    return Reflect.apply(handle, this, args);
  };
}

function trackRoute(handle: Method): Method {
  return function (this: Layer, request: { baseUrl?: string }, response: Response, next: Next): unknown {
    const notes = notesOf(request);
    if (notes !== undefined) {
      const { baseUrl = '' } = request;
      const { routerPath = '' } = notes;
      notes.mountPath = routerPath + mountOf(this, routerPath, baseUrl);
      if (!response.writableEnded) nameAfter(this, notes, baseUrl);
    }
    return Reflect.apply(handle, this, [request, response, next]);
  };
}

function trackError(handle: Method): Method {
  return function (this: Layer, ...args: unknown[]): unknown {
    const notes = notesOf(Object(args[1]) as object);
    if (notes !== undefined && isError(args[0])) notes.thrown = { error: args[0] };
    return Reflect.apply(handle, this, args);
  };
}

/**
 * The route where Express could not be patched, as in a bundle or under Jest. Express leaves the route's own template
 * on the request, and what comes before it in the path is taken for the mount.
 */
export function unpatchedExpressRoute(
  request: object,
  path: string,
  withoutIds: (path: string) => string,
): string | undefined {
  const template = (request as Layer).route?.path;
  if (typeof template !== 'string') return undefined;
  // A template with a wildcard or an optional part does not say how many segments are its own.
  const { baseUrl } = request as { baseUrl?: string };
  if (!/^\/[\w/:.-]*$/.test(template)) return (baseUrl ? withoutIds(baseUrl) : '') + template;
  const segments = (text: string): string[] => text.split('/').filter(Boolean);
  const all = segments(path);
  const mount = all.slice(0, Math.max(0, all.length - segments(template).length));
  return mount.length === 0 ? template : withoutIds(`/${mount.join('/')}`) + (template === '/' ? '' : template);
}

export function patchExpressRouter(exported: unknown): void {
  // Express 4 keeps the methods on the exported function itself.
  for (const holder of [exported, (exported as { prototype?: object }).prototype]) {
    patchMethod(holder, 'use', rememberMounts);
    patchMethod(holder, 'handle', trackRouter);
  }
}

export function patchExpressLayer(exported: unknown): void {
  const { prototype } = exported as { prototype?: object };
  patchMethod(prototype, 'handle_request', trackRoute);
  patchMethod(prototype, 'handleRequest', trackRoute);
  patchMethod(prototype, 'handle_error', trackError);
  patchMethod(prototype, 'handleError', trackError);
}
