import { Sender, type Progress } from './sender.js';
import type { Target } from './target.js';

/** How many requests of one signal are under way at a time. */
const LANES = 4;

/** One request of the last send. It is plain data, so that it can be handed to a thread. */
export interface LastRequest extends Progress {
  target: Target;
  body: Uint8Array;
}

/** Takes the index of a request that has ended, and the cause if it failed. */
export type OnOutcome = (index: number, cause: string | undefined) => void;

/** Makes one attempt at each request. After a failure, the remaining requests of that signal may be left untried. */
export function sendOnce(requests: LastRequest[], onOutcome: OnOutcome): { done: Promise<unknown>; close(): void } {
  const targets = new Map(requests.map(({ target }) => [target.signal, target]));
  const senders: Sender[] = [];
  const lanes = [...targets.values()].flatMap((target) => {
    const sender = new Sender(target);
    senders.push(sender);
    const pending = [...requests.entries()].filter(([, each]) => each.target.signal === target.signal).values();
    return Array.from({ length: LANES }, async () => {
      for (const [index, request] of pending) {
        const reply = await sender.send(request.body, { retry: false, progress: request });
        onOutcome(index, reply.ok ? undefined : reply.cause);
        if (!reply.ok) return;
      }
    });
  });
  return { done: Promise.all(lanes), close: () => senders.forEach((sender) => sender.close()) };
}
