// A receipt is sent after its order has been answered, and is still part of that order's trace.
import { setTimeout as sleep } from 'node:timers/promises';
import { createLogger, getCarrier, instrument, type Carrier } from 'spanlight';

const log = createLogger('receipts');

class MailboxFull extends Error {}

interface Receipt {
  orderId: string;
}

export interface ReceiptQueue {
  add(receipt: Receipt): Promise<unknown>;
  close(): Promise<unknown>;
}

// The pause stands for a mail server, which refuses the receipt of an order whose id ends in -full.
async function sendReceipt({ orderId }: Receipt): Promise<void> {
  await sleep(10);
  if (orderId.endsWith('-full')) throw new MailboxFull('The mail server refused the receipt');
  log.info({ orderId }, 'receipt sent');
}

/** BullMQ needs no code for its traces and metrics. */
async function onRedis(url: string): Promise<ReceiptQueue> {
  const { Queue, Worker } = await import('bullmq');
  const warn = (error: Error): void => log.warn(error, 'the queue has lost Redis');
  const options = { connection: { url }, defaultJobOptions: { removeOnComplete: true, removeOnFail: 100 } };
  const queue = new Queue<Receipt>('receipts', options).on('error', warn);
  const worker = new Worker<Receipt>('receipts', ({ data }) => sendReceipt(data), options).on('error', warn);
  return { add: (receipt) => queue.add('send', receipt), close: () => Promise.all([worker.close(), queue.close()]) };
}

/** Any other transport passes the trace on in a carrier. */
function inMemory(): ReceiptQueue {
  const work = instrument((job: Receipt & { trace: Carrier }) => sendReceipt(job), {
    name: 'process receipts',
    kind: 'consumer',
    parent: (job) => job.trace,
    skipAll: true,
  });
  let last: Promise<unknown> = Promise.resolve();
  return {
    async add(receipt) {
      const job = { ...receipt, trace: getCarrier() };
      last = last.then(() => work(job)).catch((error: unknown) => log.warn(error, 'receipt not sent'));
    },
    close: () => last,
  };
}

export const receipts = process.env.REDIS_URL ? await onRedis(process.env.REDIS_URL) : inMemory();
