// The patches of this folder stay in place for good, and act only while their library is switched on.
import { errorMessage } from '../shared/error-details.js';
import { patchMethod, type Method } from '../shared/patching/patch.js';
import { processWide } from '../shared/process-wide.js';
import { warnOnce } from '../shared/warn.js';

/** The names of the instrumentations that are switched on, and that the application has not replaced. */
export const observedLibraries = processWide('entry-libraries', () => new Set<string>());

/** Reads what a library has handed over. If that has an unexpected shape, the work goes on unobserved. */
export function unlessItThrows<Result>(library: string, read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    warnOnce(`could not observe ${library}: ${errorMessage(error)}`, `observe ${library}`);
    return undefined;
  }
}

/** As `patchMethod`, but the original is called directly while `library` is switched off. */
export function patchLibrary(library: string, holder: unknown, name: string, wrap: (original: Method) => Method): void {
  patchMethod(holder, name, (original) => {
    const patched = wrap(original);
    return function (this: unknown, ...args: unknown[]): unknown {
      return Reflect.apply(observedLibraries.has(library) ? patched : original, this, args);
    };
  });
}
