import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import { errorType } from '../shared/error-details.js';
import { prototypeOf, type Method } from '../shared/patching/patch.js';
import { linksTo } from '../trace/origin.js';
import { patchLibrary, unlessItThrows } from './libraries.js';
import { beginProcessing, queueAttributes, type Received } from './messages.js';

interface KafkaMessage {
  headers?: object;
  offset: string;
  /** In milliseconds, or -1 where the producer gave none. */
  timestamp: string;
}

interface Partition {
  topic: string;
  partition: number;
}

type Reader = (payload: never) => Received & { count: number };

const waitOf = (message: KafkaMessage | undefined): number | undefined =>
  Number(message?.timestamp) > 0 ? Date.now() - Number(message?.timestamp) : undefined;

const READERS: Record<string, Reader> = {
  eachMessage: ({ topic, partition, message }: Partition & { message: KafkaMessage }) => ({
    queue: { system: 'kafka', name: topic, partition },
    carrier: message.headers,
    attributes: { 'messaging.kafka.offset': message.offset },
    waited: waitOf(message),
    count: 1,
  }),
  // A batch has many producers, so it starts a trace of its own that links to theirs.
  eachBatch: ({ batch: { topic, partition, messages } }: { batch: Partition & { messages: KafkaMessage[] } }) => ({
    queue: { system: 'kafka', name: topic, partition },
    links: linksTo(messages.map(({ headers }) => headers)),
    attributes: { 'messaging.batch.message_count': messages.length },
    waited: waitOf(messages[0]),
    count: messages.length,
  }),
};

function observedHandler(handler: Method, read: Reader): Method {
  return async function (this: unknown, ...args: [never]): Promise<unknown> {
    const received = unlessItThrows('kafkajs', () => read(args[0]));
    if (received === undefined) return Reflect.apply(handler, this, args) as unknown;
    const labels = queueAttributes(received.queue);
    const call = beginProcessing(received);
    try {
      const result = await call.apply(handler, this, args);
      call.succeed();
      return result;
    } catch (error) {
      labels['error.type'] = errorType(error);
      return call.fail(error);
    } finally {
      metric(catalog.messagesConsumed).series(labels).add(received.count);
    }
  };
}

const running = (run: Method): Method =>
  function (this: unknown, config?: Record<string, unknown>): unknown {
    const observed = { ...config };
    for (const [name, read] of Object.entries(READERS)) {
      const handler = config?.[name];
      if (typeof handler === 'function') observed[name] = observedHandler(handler as Method, read);
    }
    return Reflect.apply(run, this, [observed]);
  };

/** Takes the main module of kafkajs. */
export function patchKafkaJs(exported: unknown): void {
  patchLibrary(
    'kafkajs',
    prototypeOf(exported, 'Kafka'),
    'consumer',
    (create) =>
      function (this: unknown, ...args: unknown[]): unknown {
        const consumer: unknown = Reflect.apply(create, this, args);
        patchLibrary('kafkajs', consumer, 'run', running);
        return consumer;
      },
  );
}
