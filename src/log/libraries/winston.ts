// A winston logger is a stream. An entry is written to it, waits if a transport is slow, passes the logger's formats,
// and is pushed to the transports, which have levels and formats of their own. The ids are added at the first step.
// The export takes the entry as the first transport that logs it gets it.
import type { Context } from '@opentelemetry/api';
import { activeContext, applyIn } from '../../context/active.js';
import { util } from '../../shared/runtime/builtins.js';
import { isErrorObject } from '../../shared/error-details.js';
import { withoutConsoleCapture } from '../../shared/runtime/own-output.js';
import { patchMethod, type Method } from '../../shared/patching/patch.js';
import type { LogLevel } from '../settings.js';
import { readProperty } from '../../shared/secrets/safe-copy.js';
import { bridged, exportLine, guarded, isExported, noteLevel, TRACE_KEYS, traceFields } from './bridge.js';

/** winston keeps the level here too, where formats such as `colorize` leave it alone. */
const LEVEL = Symbol.for('level');
/** The finished line. */
const MESSAGE = Symbol.for('message');

/** The names of winston's three built-in sets of levels. Any other counts as `info`. */
const LEVELS = new Map(
  Object.entries({
    fatal: 'fatal emerg alert crit',
    error: 'error',
    warn: 'warn warning',
    debug: 'debug verbose',
    trace: 'trace silly',
  }).flatMap(([level, names]) => names.split(' ').map((name) => [name, level as LogLevel])),
);

type Entry = Record<PropertyKey, unknown>;

interface Logger {
  transports: object[];
}

/** What is known of an entry on its way through the streams. */
interface EntryState {
  context: Context;
  isExported: boolean;
}

const entryStates = new WeakMap<object, EntryState>();
/** That of the entry which a logger or a transport is working on. A format may replace the entry by another object. */
let current: EntryState | undefined;

const isEntry = (value: unknown): value is Entry => typeof value === 'object' && value !== null;

/** winston logs the caller's own object, so the ids go on a copy. That of an error inherits its message and stack. */
function withTraceFields(entry: Entry): Entry {
  const fields = TRACE_KEYS.some((key) => key in entry) ? undefined : traceFields();
  const isPlain = Object.getPrototypeOf(entry) === Object.prototype;
  const copy = fields
    ? (Object.assign(isPlain ? {} : (Object.create(entry) as object), entry, fields) as Entry)
    : entry;
  entryStates.set(copy, { context: activeContext(), isExported: false });
  return copy;
}

/** The entry as it is printed, since a format may hide things in the finished line alone. */
function printedRecord(entry: Entry): object {
  const [line, message] = [entry[MESSAGE], entry['message']].map((each) =>
    typeof each === 'string' ? util.stripVTControlCharacters(each) : each,
  );
  const forms = typeof message === 'string' ? [message, JSON.stringify(message).slice(1, -1)] : [];
  const isShown = typeof line !== 'string' || forms.some((form) => line.includes(form));
  if (typeof line === 'string' && line.startsWith('{"')) {
    try {
      const own = isErrorObject(entry) ? { err: entry, message } : isShown && { message };
      return { ...own, ...(JSON.parse(line) as object) };
    } catch {
      // It only looked like JSON.
    }
  }
  if (!isShown) return { message: line };
  return isErrorObject(entry) ? { err: entry, message } : { ...entry, message };
}

function exportEntry(entry: unknown): void {
  const entryState = current;
  if (entryState === undefined || entryState.isExported || !isExported('winston') || !isEntry(entry)) return;
  entryState.isExported = true;
  const level = LEVELS.get(String(entry[LEVEL] ?? entry['level'])) ?? 'info';
  guarded('winston', () =>
    applyIn(entryState.context, exportLine, undefined, ['winston', level, printedRecord(entry), 'message']),
  );
}

/** Calls a stream's method with `current` set for the entry that it is about to work on. */
function workOn(entry: unknown, method: Method, self: unknown, args: unknown[]): unknown {
  const outer = current;
  current = entryStates.get(entry as object);
  try {
    return Reflect.apply(method, self, args);
  } finally {
    current = outer;
  }
}

const followEntry = (method: Method): Method =>
  function (this: unknown, ...args: unknown[]): unknown {
    return workOn(args[0], method, this, args);
  };

/** The entries that have waited for a transport come in one call, which loops over them unless it has a `logv`. */
const followEntries = (writeAll: Method): Method =>
  function (this: { logv?: unknown }, chunks: { chunk: unknown }[], done: (error: null) => void): unknown {
    if (this.logv) {
      for (const { chunk } of chunks) workOn(chunk, exportEntry, undefined, [chunk]);
      return Reflect.apply(writeAll, this, [chunks, done]);
    }
    for (const each of chunks) workOn(each.chunk, writeAll, this, [[each], () => undefined]);
    return done(null);
  };

const exportLogged = (log: Method): Method =>
  function (this: unknown, ...args: unknown[]): unknown {
    exportEntry(args[0]);
    // The Console transport may print through the console, whose capture would export the line a second time.
    return withoutConsoleCapture((): unknown => Reflect.apply(log, this, args));
  };

const watched = new WeakSet<object>();

function watchTransports({ transports }: Logger): void {
  for (const transport of transports.filter((each) => !watched.has(each))) {
    watched.add(transport);
    patchMethod(transport, '_write', followEntry);
    patchMethod(transport, '_writev', followEntries);
    patchMethod(transport, 'log', exportLogged);
  }
}

const observeWrite = (write: Method): Method =>
  function (this: Logger, ...args: unknown[]): unknown {
    const [entry] = args;
    if (bridged.has('winston') && isEntry(entry)) {
      args[0] = guarded('winston', () => withTraceFields(entry)) ?? entry;
      noteLevel(readProperty(entry, 'level'));
    }
    return Reflect.apply(write, this, args);
  };

const observePush = (push: Method): Method =>
  function (this: Logger, ...args: unknown[]): unknown {
    const [entry] = args;
    if (isExported('winston') && current !== undefined && isEntry(entry)) {
      entryStates.set(entry, current);
      // OpenTelemetry's own transport sends each line to the SDK already.
      current.isExported = this.transports.some(({ constructor }) =>
        constructor.name.startsWith('OpenTelemetryTransport'),
      );
      guarded('winston', () => watchTransports(this));
    }
    return Reflect.apply(push, this, args);
  };

/** Takes the module of winston's Logger class. */
export function patchWinstonLogger(exported: unknown): void {
  const { prototype } = exported as { prototype?: object };
  patchMethod(prototype, 'write', observeWrite);
  patchMethod(prototype, '_transform', followEntry);
  patchMethod(prototype, 'push', observePush);
}
