import type { Encoding } from '../encoding/writer.js';
import { Sender, type Progress, type SendOptions } from './sender.js';
import type { ExportTarget } from './target.js';
import type { Reply } from './transport.js';

/** How many requests of one signal are under way at a time. */
const LANES = 4;

/** One request of the last send. Without its two functions it is plain data, which a thread can be given. */
export interface LastRequest extends Progress, Pick<SendOptions, 'headers'> {
  target: ExportTarget;
  encoding: Encoding;
  body: Uint8Array;
  /** Takes the answer, and returns the requests that have to follow: the halves of one that was too large, say. */
  settle?: (reply: Reply) => LastRequest[];
}

/** Takes the index of a request that has ended, and its answer. */
export type OnReply = (index: number, reply: Reply) => void;

/** Makes one attempt at each request. If a receiver cannot be reached, its remaining requests may be left untried. */
export function sendOnce(requests: LastRequest[], onReply: OnReply): { done: Promise<unknown>; close(): void } {
  const targets = new Map(requests.map(({ target }) => [target.signal, target]));
  const senders: Sender[] = [];
  const lanes = [...targets.values()].flatMap((target) => {
    const sender = new Sender(target);
    senders.push(sender);
    const pending = [...requests.entries()].filter(([, each]) => each.target.signal === target.signal).values();
    return Array.from({ length: LANES }, async () => {
      for (const [index, request] of pending) {
        const { body, encoding, headers } = request;
        const reply = await sender.send(body, { retry: false, encoding, headers, progress: request });
        onReply(index, reply);
        if (!reply.ok && reply.retryable) return;
      }
    });
  });
  return { done: Promise.all(lanes), close: () => senders.forEach((sender) => sender.close()) };
}
