// Runs in a worker thread while the exiting thread waits. The build turns it into text, and it loads nothing else.
import { workerData } from 'node:worker_threads';
import type { ExitJob } from './exit-send.js';
import { sendOnce } from './send-once.js';

const { requests, port, started, finished } = workerData as ExitJob;

function raise(flag: Int32Array): void {
  Atomics.store(flag, 0, 1);
  Atomics.notify(flag, 0);
}

// The senders hold nothing open, so something must keep this thread running.
port.on('message', () => undefined);

try {
  void sendOnce(requests, (...outcome) => port.postMessage(outcome)).done.finally(() => raise(finished));
} finally {
  raise(started);
}
