import type { Fields } from '../context/fields.js';
import { copyFields, readCall } from '../log/line.js';
import { redactText } from '../shared/secrets/redact-text.js';

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'];

function render([template, ...values]: unknown[]): string | undefined {
  const text = (value: unknown): string =>
    typeof value === 'bigint' ? String(value) : typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
  const fill = (placeholder: string): string => (values.length === 0 ? placeholder : text(values.shift()));
  return template === undefined ? undefined : redactText(text(template).replace(/%[sdifjoO]/g, fill));
}

/** The part of pino's interface that writes lines. They go to the console as JSON, with their secrets redacted. */
function loggerWith(bindings: Fields): object {
  const self = {
    level: process.env['SPANLIGHT_LOG_LEVEL']?.trim().toLowerCase() || 'info',
    isLevelEnabled: (level: string): boolean =>
      self.level !== 'silent' && LEVELS.indexOf(level) >= LEVELS.indexOf(self.level),
    child: (more: Fields): object => loggerWith(copyFields({ ...bindings }, more, undefined)),
    bindings: (): Fields => ({ ...bindings }),
    flush: (done?: () => void): void => done?.(),
  };
  const method =
    (level: string) =>
    (...args: unknown[]): void => {
      if (!self.isLevelEnabled(level)) return;
      const line = { level, time: new Date().toISOString(), ...bindings };
      const msg = render(readCall(line, args, undefined));
      console.log('%s', JSON.stringify({ ...line, msg }));
    };
  return Object.assign(self, Object.fromEntries(LEVELS.map((level) => [level, method(level)])));
}

export const createLogger = (name: string): object => loggerWith({ logger: name });
export const logger: object = createLogger('app');
