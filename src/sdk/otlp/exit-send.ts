import { MessageChannel, receiveMessageOnPort, Worker, type MessagePort } from 'node:worker_threads';
import { warnOfFailure } from './failure.js';
import type { Target } from './target.js';

export interface Parcel {
  target: Target;
  bodies: Uint8Array[];
}

export interface ExitJob {
  parcels: Parcel[];
  /** Carries `[parcel index, cause]` for each failure, and `[parcel index, undefined]` when a parcel is through. */
  port: MessagePort;
  done: Int32Array;
}

/** Sends without the event loop, which has stopped by the time of the `exit` event. Blocks for at most `timeout` ms. */
export function sendSync(all: Parcel[], timeout: number): void {
  const parcels = all.filter(({ bodies }) => bodies.length > 0);
  if (parcels.length === 0) return;
  const { port1, port2 } = new MessageChannel();
  const job: ExitJob = { parcels, port: port2, done: new Int32Array(new SharedArrayBuffer(4)) };
  const worker = new Worker(new URL('./exit-worker.js', import.meta.url), {
    workerData: job,
    transferList: [port2],
    // Without these the worker would preload the SDK again.
    execArgv: [],
    env: { ...process.env, NODE_OPTIONS: '' },
  });
  worker.on('error', () => undefined).unref();
  Atomics.wait(job.done, 0, 0, Math.max(0, timeout));

  const causes = new Map<number, string | undefined>();
  for (let next = receiveMessageOnPort(port1); next; next = receiveMessageOnPort(port1)) {
    const [index, cause] = next.message as [number, string | undefined];
    if (!causes.has(index)) causes.set(index, cause);
  }
  parcels.forEach(({ target }, index) => {
    const cause = causes.has(index) ? causes.get(index) : 'no answer in time';
    if (cause !== undefined) warnOfFailure(target, cause);
  });
  port1.close();
  void worker.terminate();
}
