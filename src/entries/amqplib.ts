// A message is done when its handler has finished and the message has been acknowledged, in either order.
import type { EventEmitter } from 'node:events';
import { prototypeOf, type Method } from '../shared/patching/patch.js';
import { followResult, kindOf } from '../trace/follow.js';
import type { Call } from '../trace/operation.js';
import type { Failure } from '../trace/record-failure.js';
import { patchLibrary, unlessItThrows } from './libraries.js';
import { beginProcessing } from './messages.js';

interface AmqpMessage {
  fields: { deliveryTag: number; routingKey?: string; redelivered?: boolean };
  properties: { headers?: Record<string, unknown>; messageId?: string; correlationId?: string; timestamp?: number };
}

/** Past this many on one channel, a further message is done as soon as its handler is. */
const MAX_UNACKNOWLEDGED = 10_000;
/** AMQP's timestamp is in seconds, but many producers write milliseconds. No time in seconds is this large. */
const SURELY_MILLISECONDS = 1e11;

class Delivery {
  readonly call: Call;
  private stepsLeft: number;
  private failure: Failure | undefined;

  constructor(call: Call, awaitsAnswer: boolean) {
    this.call = call;
    this.stepsLeft = awaitsAnswer ? 2 : 1;
  }

  /** Notes that the handler has finished, or that the message has been answered. */
  step(failure?: Failure): void {
    this.failure ??= failure;
    if (--this.stepsLeft === 0) this.call.settle(this.failure);
  }
}

/** For each channel, the deliveries that wait for their acknowledgement, in the order of their tags. */
const unanswered = new WeakMap<object, Map<number, Delivery>>();

function answerUpTo(channel: object, last: number, failure: Failure | undefined): void {
  const deliveries = unanswered.get(channel);
  for (const [tag, delivery] of deliveries ?? []) {
    if (tag > last) break;
    deliveries?.delete(tag);
    delivery.step(failure);
  }
}

function unansweredOn(channel: EventEmitter): Map<number, Delivery> {
  let deliveries = unanswered.get(channel);
  if (deliveries === undefined) {
    unanswered.set(channel, (deliveries = new Map<number, Delivery>()));
    channel.once('close', () => answerUpTo(channel, Infinity, { type: 'channel_closed' }));
  }
  return deliveries;
}

function sentAt({ properties: { headers, timestamp = NaN } }: AmqpMessage): number {
  return Number(headers?.['timestamp_in_ms'] ?? (timestamp < SURELY_MILLISECONDS ? timestamp * 1000 : timestamp));
}

function beginDelivery(channel: EventEmitter, queue: string, message: AmqpMessage, noAck: boolean): Delivery {
  const { fields, properties } = message;
  const call = beginProcessing({
    // The broker makes up a new name for each temporary queue.
    queue: { system: 'rabbitmq', name: queue === '' || queue.startsWith('amq.gen-') ? '(temporary)' : queue },
    carrier: properties.headers,
    attributes: {
      'messaging.rabbitmq.destination.routing_key': fields.routingKey,
      'messaging.message.id': properties.messageId,
      'messaging.message.conversation_id': properties.correlationId,
    },
    waited: fields.redelivered ? undefined : Date.now() - sentAt(message),
  });
  const deliveries = noAck ? undefined : unansweredOn(channel);
  const awaitsAnswer = deliveries !== undefined && deliveries.size < MAX_UNACKNOWLEDGED;
  const delivery = new Delivery(call, awaitsAnswer);
  if (awaitsAnswer) deliveries.set(fields.deliveryTag, delivery);
  return delivery;
}

const consuming = (consume: Method): Method =>
  function (this: EventEmitter, queue: string | undefined, handler: unknown, ...rest: unknown[]): unknown {
    const noAck = Boolean((rest[0] as { noAck?: unknown } | undefined)?.noAck);
    const begin = (message: AmqpMessage): Delivery => beginDelivery(this, queue ?? '', message, noAck);
    function observed(this: unknown, message: AmqpMessage | null): unknown {
      // The message is null when the broker has cancelled the consumer.
      const delivery = message && unlessItThrows('amqplib', () => begin(message));
      if (!delivery) return Reflect.apply(handler as Method, this, [message]);
      const { call } = delivery;
      const result = call.apply(handler as Method, this, [message]);
      const ending = { succeed: () => delivery.step(), fail: (error: unknown) => call.fail(error) };
      return followResult(ending, result, handler as Method, kindOf(handler as Method));
    }
    return Reflect.apply(consume, this, [queue, typeof handler === 'function' ? observed : handler, ...rest]);
  };

/** The methods that answer a message, and the `error.type` that each gives it. */
const ANSWERS: Record<string, string | undefined> = {
  ack: undefined,
  ackAll: undefined,
  nack: 'nack',
  nackAll: 'nack',
  reject: 'reject',
  recover: 'recover',
};

const answering =
  (name: string, type: string | undefined) =>
  (answer: Method): Method =>
    function (this: object, ...args: unknown[]): unknown {
      const result: unknown = Reflect.apply(answer, this, args);
      const failure = type === undefined ? undefined : { type };
      const tag = name.endsWith('All') || name === 'recover' ? Infinity : (args[0] as AmqpMessage).fields.deliveryTag;
      if (tag === Infinity || (name !== 'reject' && args[1])) answerUpTo(this, tag, failure);
      else {
        unanswered.get(this)?.get(tag)?.step(failure);
        unanswered.get(this)?.delete(tag);
      }
      return result;
    };

/** Takes the module of amqplib's promise API, or that of its callback API. */
export function patchAmqplib(exported: unknown): void {
  const channel = prototypeOf(exported, 'Channel');
  patchLibrary('amqplib', channel, 'consume', consuming);
  for (const [name, type] of Object.entries(ANSWERS)) patchLibrary('amqplib', channel, name, answering(name, type));
}
