// A thread inherits `--import` and `--require`, so a preloaded SDK would also start in the threads that libraries
// start for themselves, such as those of pino's transports. Each would report as another instance of the service.
import Module from 'node:module';
import { isMainThread } from 'node:worker_threads';
import { patchMethod } from '../shared/patching/patch.js';

/** Libraries whose threads are there to run the application's code. */
const WORKER_POOLS = /node_modules[\\/](piscina|tinypool|bullmq)[\\/]/;

/** Whether the SDK can have started before the application's imports were resolved. */
export function isPreloaded(): boolean {
  const flags = `${process.execArgv.join(' ')} ${process.env['NODE_OPTIONS'] ?? ''}`;
  const preloads = [...flags.matchAll(/(?:^|\s)(?:--import|--require|-r)[=\s]"?([^\s"]+)/g)].map(
    (match) => match[1] ?? '',
  );
  // A file of the application's own may be what starts it; a loader such as tsx does not.
  const isOwnFile = (name: string): boolean => /^(\.|\/|file:|\w:)/.test(name) && !/node_modules|\.pnp\./.test(name);
  return preloads.some((name) => name.includes('spanlight') || isOwnFile(name));
}

const isApplicationFile = (file: string): boolean => !file.includes('node_modules') || WORKER_POOLS.test(file);

/**
 * Calls `begin` unless this is a library's thread: at once, or else just before the thread's own file is loaded.
 * A thread that runs code given as text could be anyone's, and counts as a library's.
 */
export function unlessLibraryThread(begin: () => void): void {
  const entry = process.argv[1];
  if (isMainThread || !isPreloaded()) return begin();
  if (entry !== undefined && /[\\/]/.test(entry)) return isApplicationFile(entry) ? begin() : undefined;
  // Under `--require`, Node tells the thread its file only after the preloads have run.
  patchMethod(
    Module,
    'runMain',
    (runMain) =>
      function (this: unknown, ...args: unknown[]): unknown {
        if (isApplicationFile(String(args[0]))) begin();
        return Reflect.apply(runMain, this, args);
      },
  );
}
