// Once `setHeader` has been called, Node merges the headers given to `writeHead` by name, and so drops repeats that it
// would otherwise send. Ours are therefore added at the last moment, in whichever form the application used.
import type { ServerResponse } from 'node:http';
import { performance } from '../shared/runtime/builtins.js';
import type { Method } from '../shared/patching/patch.js';
import { notesOf } from './notes.js';

/** The headers given to `writeHead` or `respond`, with one more unless they have it. */
export function including(given: object, name: string, value: string): object {
  const isOurs = (each: unknown): boolean =>
    String(each).length === name.length && String(each).toLowerCase() === name.toLowerCase();
  if (!Array.isArray(given)) {
    if (Object.keys(given).some(isOurs)) return given;
    // Adding to a spread copy is several times slower.
    const copy = Object.assign({}, given as Record<string, unknown>);
    copy[name] = value;
    return copy;
  }
  const list: unknown[] = given;
  const isListOfPairs = Array.isArray(list[0]);
  if (list.flat(Number(isListOfPairs)).some((each, at) => at % 2 === 0 && isOurs(each))) return list;
  return list.concat(isListOfPairs ? [[name, value]] : [name, value]);
}

export function addResponseHeaders(writeHead: Method): Method {
  return function (this: ServerResponse, ...args: unknown[]): unknown {
    const notes = this.req && !this.headersSent ? notesOf(this.req) : undefined;
    if (notes !== undefined) notes.respondedAt = performance.now();
    const at = typeof args[1] === 'string' || args[2] ? 2 : 1;
    for (const [name, value] of notes?.responseHeaders ?? []) {
      if (this.hasHeader(name)) continue;
      const given = args[at];
      if (typeof given === 'object' && given !== null) args[at] = including(given, name, value);
      else this.setHeader(name, value);
    }
    return Reflect.apply(writeHead, this, args);
  };
}
