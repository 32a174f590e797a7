import type { Profiler } from 'node:inspector';

/** V8's sampling profiler for this thread. Every method may throw. */
export interface CpuProfiler {
  start(): void;
  stop(): Profiler.Profile;
  /** Stops and starts. */
  next(): Profiler.Profile;
  close(): void;
}

/** The title of the profile that runs between two of ours. */
const BRIDGE = 'spanlight';

/** The session is in-process: it opens no port, and answers before `post` returns, so it works in an `exit` listener. */
export function openRecorder(sampleIntervalMs: number): CpuProfiler {
  const inspector = process.getBuiltinModule('node:inspector');
  const session = new inspector.Session();
  session.connect();

  function post(method: string, parameters: object = {}): object | undefined {
    const reply: { error?: Error | null; result?: object | undefined } = {};
    session.post(method, parameters, (error, result) => Object.assign(reply, { error, result }));
    if (reply.error) throw reply.error;
    return reply.result;
  }

  const stop = (): Profiler.Profile => (post('Profiler.stop') as Profiler.StopReturnType).profile;
  return {
    start() {
      post('Profiler.enable');
      post('Profiler.setSamplingInterval', { interval: Math.round(sampleIntervalMs * 1000) });
      post('Profiler.start');
    },
    stop,
    next() {
      // V8 discards its profiler when no profile is running, and a new one pauses the thread to list all loaded code.
      inspector.console.profile(BRIDGE);
      try {
        const profile = stop();
        post('Profiler.start');
        return profile;
      } finally {
        inspector.console.profileEnd(BRIDGE);
      }
    },
    close: () => session.disconnect(),
  };
}
