// `req.baseUrl` holds the values of a mount's parameters and is reset when an error unwinds, so the template is
// tracked as the request enters and leaves each router. The same code fits Express 4 and the router of Express 5.
import { patchMethod, type Method } from '../../shared/patch.js';
import { processWide } from '../../shared/process-wide.js';
import { notesOf } from '../notes.js';

interface Layer {
  route?: { path: unknown };
}

interface Router {
  stack: Layer[];
}

type Next = (signal?: unknown) => void;

const mountPaths = processWide('express-mounts', () => new WeakMap<Layer, string>());

function rememberMounts(use: Method): Method {
  return function (this: Router, ...args: unknown[]): unknown {
    const before = this.stack.length;
    const result: unknown = Reflect.apply(use, this, args);
    const hasPath = typeof [args[0]].flat(Infinity)[0] !== 'function';
    const path = hasPath ? String(args[0]).replace(/^\/$|(?<=^\/.*[^/])\/$/, '') : '';
    if (path !== '') for (const layer of this.stack.slice(before)) mountPaths.set(layer, path);
    return result;
  };
}

const isError = (signal: unknown): boolean => Boolean(signal) && signal !== 'route' && signal !== 'router';

/** Only the callback by which a router is left gets wrapped. The `next` of a handler must be the same as `req.next`. */
function trackRouter(handle: Method): Method {
  return function (this: Router, ...args: unknown[]): unknown {
    const [request, , done] = args as [object, unknown, Next | undefined];
    const notes = notesOf(Object(request) as object);
    if (notes === undefined || typeof done !== 'function') return Reflect.apply(handle, this, args);
    const outer = notes.routerPath;
    notes.routerPath = notes.mountPath;
    const leave = function (this: unknown, ...signals: unknown[]): unknown {
      notes.routerPath = outer;
      if (isError(signals[0])) notes.thrown = { error: signals[0] };
      return Reflect.apply(done, this, signals);
    };
    args[2] = leave;
    return Reflect.apply(handle, this, args);
  };
}

function trackRoute(handle: Method): Method {
  return function (this: Layer, request: { baseUrl?: string }, response: unknown, next: Next): unknown {
    const notes = notesOf(request);
    if (notes !== undefined) {
      const outer = notes.routerPath ?? '';
      notes.mountPath = outer + (mountPaths.get(this) ?? '');
      // A router mounted before start-up has no known template, and half a route is worse than the fallback.
      if (this.route !== undefined && (outer !== '' || !request.baseUrl)) {
        const path = String(this.route.path);
        notes.route = outer !== '' && path === '/' ? outer : outer + path;
      }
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
  mountOf: (path: string) => string,
): string | undefined {
  const template = (request as Layer).route?.path;
  if (typeof template !== 'string') return undefined;
  // A template with a wildcard or an optional part does not say how many segments are its own.
  const { baseUrl } = request as { baseUrl?: string };
  if (!/^\/[\w/:.-]*$/.test(template)) return (baseUrl ? mountOf(baseUrl) : '') + template;
  const segments = (text: string): string[] => text.split('/').filter(Boolean);
  const all = segments(path);
  const mount = all.slice(0, Math.max(0, all.length - segments(template).length));
  return mount.length === 0 ? template : mountOf(`/${mount.join('/')}`) + (template === '/' ? '' : template);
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
