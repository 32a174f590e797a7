// Every pino logger turns a call into its JSON line through one method on a shared prototype. Patching that reaches
// child loggers and those that exist already, and sees the line after the application's serializers and `redact`.
import type Pino from 'pino';
import { patchMethod, type Method } from '../../shared/patching/patch.js';
import { isOwnLogger } from '../logger.js';
import {
  bridged,
  exportLine,
  guarded,
  isExported,
  levelOfNumber,
  noteLevel,
  TRACE_KEYS,
  traceFields,
} from './bridge.js';

type Internals = Record<symbol, unknown>;

interface Hooks {
  streamWrite?: (line: string) => string;
}

/** Whether the line has one of our keys at its top level, from `logMixin` or from the application. */
function hasTraceKey(line: string): boolean {
  if (!TRACE_KEYS.some((key) => line.includes(`"${key}":`))) return false;
  const record = JSON.parse(line) as object;
  return TRACE_KEYS.some((key) => key in record);
}

function withTraceFields(line: string): string {
  const fields = traceFields();
  if (fields === undefined || hasTraceKey(line)) return line;
  const end = line.lastIndexOf('}');
  return line.slice(0, end) + (end > 1 ? ',' : '') + JSON.stringify(fields).slice(1, -1) + line.slice(end);
}

/** Takes the module of any copy of pino. */
export function patchPino(exported: unknown): void {
  const pino = exported as typeof Pino;
  const { asJsonSym, hooksSym, messageKeySym, writeSym } = pino.symbols as unknown as Record<
    'asJsonSym' | 'hooksSym' | 'messageKeySym' | 'writeSym',
    symbol
  >;
  const hooksOf = (logger: Internals): Hooks => logger[hooksSym] ?? {};

  function exportJson(logger: Internals, line: string, level: number): void {
    const messageKey = (logger[messageKeySym] as string | undefined) ?? 'msg';
    guarded('pino', () => exportLine('pino', levelOfNumber(level), JSON.parse(line) as object, messageKey));
  }

  const observeJson = (asJson: Method): Method =>
    function (this: Internals, ...args: unknown[]): unknown {
      const line = Reflect.apply(asJson, this, args) as string;
      if (!bridged.has('pino') || isOwnLogger(this)) return line;
      noteLevel(levelOfNumber(Number(args[2])));
      if (isExported('pino') && !hooksOf(this).streamWrite) exportJson(this, line, Number(args[2]));
      return guarded('pino', () => withTraceFields(line)) ?? line;
    };

  /** The application may clean its lines in the `streamWrite` hook, so what that returns is what is exported. */
  const observeWrite = (write: Method): Method =>
    function (this: Internals, ...args: unknown[]): unknown {
      const hooks = hooksOf(this);
      const { streamWrite } = hooks;
      if (!streamWrite || !isExported('pino') || isOwnLogger(this)) return Reflect.apply(write, this, args);
      const exporting = (line: string): string => {
        const cleaned = streamWrite(line);
        exportJson(this, cleaned, Number(args[2]));
        return cleaned;
      };
      this[hooksSym] = { ...hooks, streamWrite: exporting };
      try {
        return Reflect.apply(write, this, args);
      } finally {
        this[hooksSym] = hooks;
      }
    };

  let holder: unknown = pino({ enabled: false }, { write: () => undefined });
  while (holder && !Object.hasOwn(holder, asJsonSym)) holder = Object.getPrototypeOf(holder);
  if (!holder) throw new Error('this version of pino is not supported');
  patchMethod(holder, asJsonSym, observeJson);
  patchMethod(holder, writeSym, observeWrite);
}
