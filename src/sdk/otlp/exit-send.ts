import { MessageChannel, receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { performance } from '../../shared/runtime/builtins.js';
import { startThread } from '../background/own-thread.js';
import type { LastRequest, OnReply } from './send-once.js';

/** The build puts the code of exit-worker.ts here. */
declare const EXIT_WORKER_SOURCE: string;

/** A thread starts in about 50 ms of CPU time, which a throttled container may take seconds to grant. */
const THREAD_START_LIMIT_MS = 10_000;

export interface ExitJob {
  requests: LastRequest[];
  /** Carries the arguments of each `OnReply` call. */
  port: MessagePort;
  started: Int32Array;
  finished: Int32Array;
}

const newFlag = (): Int32Array => new Int32Array(new SharedArrayBuffer(4));

/**
 * Sends without the event loop, which has stopped by the time of the `exit` event. Once the thread is running, this
 * blocks for at most `timeLeft()` milliseconds, which it returns less the time that it waited.
 * It never blocks past `deadline`, which is on the `performance.now()` clock.
 */
export function sendFromThread(
  requests: LastRequest[],
  { timeLeft, deadline }: { timeLeft: () => number; deadline: number },
  onReply: OnReply,
): number {
  const { port1, port2 } = new MessageChannel();
  const plain = requests.map(({ target, encoding, body }) => ({ target, encoding, body, written: false }));
  const job: ExitJob = { requests: plain, port: port2, started: newFlag(), finished: newFlag() };
  const worker = startThread(EXIT_WORKER_SOURCE, job);
  Atomics.wait(job.started, 0, 0, Math.min(THREAD_START_LIMIT_MS, deadline - performance.now()));
  const [limit, startedAt] = [timeLeft(), performance.now()];
  Atomics.wait(job.finished, 0, 0, Math.min(limit, deadline - startedAt));

  for (let next = receiveMessageOnPort(port1); next; next = receiveMessageOnPort(port1))
    onReply(...(next.message as Parameters<OnReply>));
  port1.close();
  void worker.terminate();
  return limit - (performance.now() - startedAt);
}
