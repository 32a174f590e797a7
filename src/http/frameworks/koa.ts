import { patchMethod, type Method } from '../../shared/patching/patch.js';
import { notesOf } from '../notes.js';

interface KoaContext {
  req: object;
  /** Set by @koa/router, with the prefixes of nested routers. */
  _matchedRoute?: string | RegExp;
}

type Middleware = (context: KoaContext) => Promise<unknown>;

function trackRoute(handleRequest: Method): Method {
  return function (this: unknown, context: KoaContext, middleware: Middleware): unknown {
    const notes = notesOf(context.req);
    if (notes === undefined) return Reflect.apply(handleRequest, this, [context, middleware]);
    // Read when the response ends, which may be before the middleware does.
    const readRoute = (): string | undefined => context._matchedRoute?.toString();
    notes.readRoute = readRoute;
    const watched: Middleware = (each) =>
      middleware(each).catch((error: unknown) => {
        notes.thrown = { error };
        throw error;
      });
    return Reflect.apply(handleRequest, this, [context, watched]);
  };
}

export function patchKoa(exported: unknown): void {
  patchMethod((exported as { prototype?: object }).prototype, 'handleRequest', trackRoute);
}
