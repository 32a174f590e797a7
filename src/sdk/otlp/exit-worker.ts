// Runs in a worker thread while the exiting thread waits. It loads nothing but the senders.
import { workerData } from 'node:worker_threads';
import type { ExitJob } from './exit-send.js';
import { Sender } from './sender.js';

const { parcels, port, done } = workerData as ExitJob;

// The senders hold nothing open, so something must keep this thread running.
port.on('message', () => undefined);

void Promise.all(
  parcels.map(async ({ target, bodies }, index) => {
    const sender = new Sender(target);
    const pending = bodies.values();
    const lane = async (): Promise<void> => {
      for (const body of pending) {
        const reply = await sender.send(body, { retry: false });
        if (!reply.ok) return port.postMessage([index, reply.cause]);
      }
    };
    await Promise.all([lane(), lane(), lane(), lane()]);
    port.postMessage([index, undefined]);
  }),
).finally(() => {
  Atomics.store(done, 0, 1);
  Atomics.notify(done, 0);
});
