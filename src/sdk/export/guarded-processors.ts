import { errorMessage } from '../../shared/error-details.js';
import { warnOnce } from '../../shared/warn.js';

const HOOKS = ['onStart', 'onEnding', 'onEnd', 'onEmit', 'enabled'];

/**
 * The application's processor, with hooks that cannot throw. The SDK would pass a throw on to the library that ended
 * the span, and would skip the processors that follow. `subject` starts the warning.
 */
export function guarded<Processor extends object>(processor: Processor, subject: string): Processor {
  const methods = processor as Record<string, unknown>;
  const call = (name: string, args: unknown[]): unknown =>
    Reflect.apply(methods[name] as () => unknown, processor, args);
  const hook =
    (name: string) =>
    (...args: unknown[]): unknown => {
      try {
        return call(name, args);
      } catch (error) {
        warnOnce(`${subject} threw: ${errorMessage(error)}`, subject);
        return true;
      }
    };
  return {
    ...Object.fromEntries(
      HOOKS.filter((name) => typeof methods[name] === 'function').map((name) => [name, hook(name)]),
    ),
    forceFlush: () => call('forceFlush', []),
    shutdown: () => call('shutdown', []),
  } as Processor;
}
