import { util } from '../../shared/runtime/builtins.js';
import { errorMessage, isErrorObject } from '../../shared/error-details.js';
import { isConsoleCaptureOff, withoutConsoleCapture } from '../../shared/runtime/own-output.js';
import { patchMethod } from '../../shared/patching/patch.js';
import { printableCopy } from '../../shared/secrets/safe-copy.js';
import type { LogLevel } from '../settings.js';
import { exportLine, guarded, isExported } from './bridge.js';

/** `trace`, `assert` and the other methods print through these. */
const METHODS: Record<string, LogLevel> = {
  debug: 'debug',
  log: 'info',
  info: 'info',
  table: 'info',
  warn: 'warn',
  error: 'error',
};

/** Objects are redacted while they are still objects, since their names are lost in the text. */
function exportCall(level: LogLevel, args: unknown[]): void {
  const placeholders = typeof args[0] === 'string' ? args[0].replaceAll('%%', '').match(/%[sdifjoOc]/g) : null;
  const values = args.map((each, at) => {
    if (isErrorObject(each)) return errorMessage(each);
    // These print what the object's own `toString` or `toJSON` gives, which may be masked.
    const printsItself = /^%[sj]$/.test(placeholders?.[at - 1] ?? '');
    return typeof each === 'object' && each !== null && !printsItself ? printableCopy(each) : each;
  });
  const message = util.stripVTControlCharacters(util.format(...values));
  exportLine('console', level, { message, err: args.find(isErrorObject) }, 'message');
}

export function patchConsole(): void {
  for (const [name, level] of Object.entries(METHODS)) {
    patchMethod(
      console,
      name,
      (print) =>
        function (this: unknown, ...args: unknown[]): unknown {
          if (!isExported('console') || isConsoleCaptureOff()) return Reflect.apply(print, this, args);
          // A getter may log, and a framework's console may pass the call on to another of these methods.
          return withoutConsoleCapture((): unknown => {
            const result: unknown = Reflect.apply(print, this, args);
            guarded('console', () => exportCall(level, args));
            return result;
          });
        },
    );
  }
}
