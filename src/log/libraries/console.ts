import { util } from '../../shared/builtins.js';
import { errorMessage, isErrorObject } from '../../shared/error-details.js';
import { isConsoleCaptureOff, withoutConsoleCapture } from '../../shared/own-output.js';
import { patchMethod } from '../../shared/patch.js';
import { safeCopy } from '../../shared/safe-copy.js';
import type { LogLevel } from '../settings.js';
import { exportLine, guarded, isExported } from './bridge.js';

/** `table`, `trace`, `assert` and the other methods print through these. */
const METHODS: Record<string, LogLevel> = { debug: 'debug', log: 'info', info: 'info', warn: 'warn', error: 'error' };

/** Objects are redacted while they are still objects, since their names are lost in the text. */
function exportCall(level: LogLevel, args: unknown[]): void {
  const values = args.map((each) => {
    if (isErrorObject(each)) return errorMessage(each);
    return typeof each === 'object' ? safeCopy('', each) : each;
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
