// Once `setHeader` has been called, Node merges the headers given to `writeHead` by name, and so drops repeats that it
// would otherwise send. Ours are therefore added at the last moment, in whichever form the application used.
import type { ServerResponse } from 'node:http';
import type { Method } from '../shared/patch.js';
import { notesOf } from './notes.js';

/** The headers given to `writeHead`, with one more unless they have it. */
function including(given: object, name: string, value: string): object {
  const isListOfPairs = Array.isArray(given) && Array.isArray(given[0]);
  const names = Array.isArray(given)
    ? (given as unknown[]).flat(Number(isListOfPairs)).filter((_, at) => at % 2 === 0)
    : Object.keys(given);
  if (names.some((each) => String(each).toLowerCase() === name.toLowerCase())) return given;
  if (!Array.isArray(given)) return { ...given, [name]: value };
  return (given as unknown[]).concat(isListOfPairs ? [[name, value]] : [name, value]);
}

export function addResponseHeaders(writeHead: Method): Method {
  return function (this: ServerResponse, ...args: unknown[]): unknown {
    const ours = this.req && !this.headersSent ? notesOf(this.req)?.responseHeaders : undefined;
    const at = typeof args[1] === 'string' || args[2] ? 2 : 1;
    for (const [name, value] of ours ?? []) {
      if (this.hasHeader(name)) continue;
      const given = args[at];
      if (typeof given === 'object' && given !== null) args[at] = including(given, name, value);
      else this.setHeader(name, value);
    }
    return Reflect.apply(writeHead, this, args);
  };
}
