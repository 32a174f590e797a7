/** The file and line that called the log method, which in turn called `hook`. Read from text, so source maps apply. */
export function findCaller(hook: (...args: never[]) => unknown): string | undefined {
  const holder: { stack?: unknown } = {};
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', 4);
  Error.captureStackTrace(holder, hook);
  Reflect.set(Error, 'stackTraceLimit', limit);
  const frame = String(holder.stack)
    .split('\n')
    .slice(2)
    .find((line) => !/[\\/]pino[\\/]lib[\\/]/.test(line));
  return /(?:\(|at )(?:file:\/\/)?([^()]+:\d+):\d+\)?$/.exec(frame ?? '')?.[1];
}
