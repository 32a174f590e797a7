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

function trackRoute(handle: Method): Method {
  return function (this: Layer, request: { baseUrl?: string }, response: unknown, next: Next): unknown {
    const mount = mountPaths.get(this);
    const notes = notesOf(request);
    if (notes === undefined) return Reflect.apply(handle, this, [request, response, next]);

    const outer = notes.mountPath;
    if (mount !== undefined) notes.mountPath = outer + mount;
    // A router mounted before start-up has no known template, and half a route is worse than the fallback.
    else if (this.route !== undefined && (outer !== '' || !request.baseUrl)) {
      const path = String(this.route.path);
      notes.route = outer !== '' && path === '/' ? outer : outer + path;
    }
    const leave: Next = (signal) => {
      notes.mountPath = outer;
      if (signal && signal !== 'route' && signal !== 'router') notes.thrown = { error: signal };
      next(signal);
    };
    return Reflect.apply(handle, this, [request, response, leave]);
  };
}

export function patchExpressRouter(exported: unknown): void {
  // Express 4 keeps the methods on the exported function itself.
  patchMethod(exported, 'use', rememberMounts);
  patchMethod((exported as { prototype?: object }).prototype, 'use', rememberMounts);
}

export function patchExpressLayer(exported: unknown): void {
  const { prototype } = exported as { prototype?: object };
  patchMethod(prototype, 'handle_request', trackRoute);
  patchMethod(prototype, 'handleRequest', trackRoute);
}
