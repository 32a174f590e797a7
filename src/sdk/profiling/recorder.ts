import type { Profiler } from 'node:inspector';

/** V8's sampling profiler for this thread. Every method may throw. */
export interface Recorder {
  start(): void;
  stop(): Profiler.Profile;
  close(): void;
}

/** The session is in-process: it opens no port, and answers before `post` returns, so it works in an `exit` listener. */
export function openRecorder(sampleIntervalMs: number): Recorder {
  const session = new (process.getBuiltinModule('node:inspector').Session)();
  session.connect();

  function post(method: string, parameters: object = {}): object | undefined {
    const reply: { error?: Error | null; result?: object | undefined } = {};
    session.post(method, parameters, (error, result) => Object.assign(reply, { error, result }));
    if (reply.error) throw reply.error;
    return reply.result;
  }

  return {
    start() {
      post('Profiler.enable');
      post('Profiler.setSamplingInterval', { interval: Math.round(sampleIntervalMs * 1000) });
      post('Profiler.start');
    },
    stop: () => (post('Profiler.stop') as Profiler.StopReturnType).profile,
    close: () => session.disconnect(),
  };
}
