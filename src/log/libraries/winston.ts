// A winston logger is a stream: an entry is written to it, waits if a transport is slow, passes the application's
// formats, and is pushed to the transports. The ids are added at the first step, and the export happens at the last.
import type { Context } from '@opentelemetry/api';
import { activeContext, applyIn } from '../../context/active.js';
import { util } from '../../shared/builtins.js';
import { isErrorObject } from '../../shared/error-details.js';
import { withoutConsoleCapture } from '../../shared/own-output.js';
import { patchMethod, type Method } from '../../shared/patch.js';
import type { LogLevel } from '../settings.js';
import { bridged, exportLine, guarded, isExported, TRACE_KEYS, traceFields } from './bridge.js';

/** winston keeps the level here too, where formats such as `colorize` leave it alone. */
const LEVEL = Symbol.for('level');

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
  isLevelEnabled(level: unknown): boolean;
}

const writtenIn = new WeakMap<object, Context>();
/** winston logs the caller's own object, which may be logged again in another trace. */
const withOurIds = new WeakSet<object>();
/** That of the entry which is passing the formats. */
let formattingIn: Context | undefined;

const isEntry = (value: unknown): value is Entry => typeof value === 'object' && value !== null;

function noteContext(entry: Entry): void {
  writtenIn.set(entry, activeContext());
  if (withOurIds.delete(entry)) for (const key of TRACE_KEYS) Reflect.deleteProperty(entry, key);
  const fields = traceFields();
  if (fields === undefined || !Object.isExtensible(entry) || TRACE_KEYS.some((key) => key in entry)) return;
  withOurIds.add(Object.assign(entry, fields));
}

function exportEntry(logger: Logger, entry: Entry): void {
  const level = entry[LEVEL] ?? entry['level'];
  // OpenTelemetry's own transport sends each line to the SDK already.
  const hasOwnExport = logger.transports.some(({ constructor }) =>
    constructor.name.startsWith('OpenTelemetryTransport'),
  );
  if (hasOwnExport || !logger.isLevelEnabled(level)) return;
  const text = entry['message'];
  const message = typeof text === 'string' ? util.stripVTControlCharacters(text) : text;
  const record = isErrorObject(entry) ? { err: entry, message } : { ...entry, message };
  exportLine('winston', LEVELS.get(String(level)) ?? 'info', record, 'message');
}

const observeWrite = (write: Method): Method =>
  function (this: Logger, ...args: unknown[]): unknown {
    const [entry] = args;
    if (bridged.has('winston') && isEntry(entry)) guarded('winston', () => noteContext(entry));
    return Reflect.apply(write, this, args);
  };

const observeTransform = (transform: Method): Method =>
  function (this: Logger, ...args: unknown[]): unknown {
    formattingIn = writtenIn.get(args[0] as object);
    return Reflect.apply(transform, this, args);
  };

const observePush = (push: Method): Method =>
  function (this: Logger, ...args: unknown[]): unknown {
    const [entry] = args;
    if (isExported('winston') && isEntry(entry))
      guarded('winston', () => applyIn(formattingIn ?? activeContext(), exportEntry, undefined, [this, entry]));
    formattingIn = undefined;
    return Reflect.apply(push, this, args);
  };

/** Takes the module of winston's Logger class. */
export function patchWinstonLogger(exported: unknown): void {
  const { prototype } = exported as { prototype?: object };
  patchMethod(prototype, 'write', observeWrite);
  patchMethod(prototype, '_transform', observeTransform);
  patchMethod(prototype, 'push', observePush);
}

/** Takes the module of winston's Console transport, whose lines `captureConsole` would export a second time. */
export function patchWinstonConsole(exported: unknown): void {
  patchMethod(
    (exported as { prototype?: object }).prototype,
    'log',
    (log) =>
      function (this: unknown, ...args: unknown[]): unknown {
        const write = (): unknown => Reflect.apply(log, this, args);
        return isExported('winston') ? withoutConsoleCapture(write) : write();
      },
  );
}
