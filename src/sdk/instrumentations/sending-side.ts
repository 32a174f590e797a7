// The stock instrumentations for gRPC, amqplib and kafkajs write the trace into an object of the caller's. If that is
// frozen they throw, and if it is used again one request's baggage goes out with the next. So they are given copies.
import { callWithOwnMetadata } from '../../entries/grpc-js.js';
import { disguise } from '../../shared/patching/disguise.js';
import { patchMethod, type Method } from '../../shared/patching/patch.js';

interface WithHeaders {
  headers?: object;
}

interface Messages {
  messages?: WithHeaders[];
}

/** Calls a method that the instrumentation has patched. */
type Caller = (patched: Method, self: never, args: unknown[]) => unknown;

const withOwnHeaders = (given: WithHeaders | undefined): WithHeaders => ({ ...given, headers: { ...given?.headers } });

/** What is not a list of messages is left to kafkajs to refuse. */
const withOwnMessages = (given: Messages | undefined): unknown =>
  Array.isArray(given?.messages)
    ? { ...given, messages: given.messages.map((each) => each && withOwnHeaders(each)) }
    : given;

const publish: Caller = (patched, self, [exchange, key, content, options, ...rest]) =>
  Reflect.apply(patched, self, [exchange, key, content, withOwnHeaders(options as WithHeaders), ...rest]);

const send: Caller = (patched, self, [record]) => Reflect.apply(patched, self, [withOwnMessages(record as Messages)]);

const sendBatch: Caller = (patched, self, [given]) => {
  const batch = given as { topicMessages?: Messages[] } | undefined;
  const topicMessages = Array.isArray(batch?.topicMessages) && batch.topicMessages.map(withOwnMessages);
  return Reflect.apply(patched, self, [topicMessages ? { ...batch, topicMessages } : batch]);
};

const through = (caller: Caller, patched: Method): Method =>
  disguise(function (this: never, ...args: unknown[]): unknown {
    return caller(patched, this, args);
  }, patched);

/** The private methods that make each patch. */
const PATCH_MAKERS: Partial<Record<string, Record<string, Caller>>> = {
  amqplib: { getPublishPatch: publish, getConfirmedPublishPatch: publish },
  kafkajs: { _getSendPatch: send, _getSendBatchPatch: sendBatch },
  grpc: { _patchClientRequestMethod: callWithOwnMetadata, _getPatchedClientMethods: callWithOwnMetadata },
};

export function keepCallersObjects(patcher: object, name: string): void {
  for (const [maker, caller] of Object.entries(PATCH_MAKERS[name] ?? {})) {
    patchMethod(patcher, maker, (make) => (...args: unknown[]): unknown => {
      const made = Reflect.apply(make, patcher, args) as (original: Method) => Method;
      // The one for amqplib makes the patch itself, and the others make a function that does.
      return name === 'amqplib' ? through(caller, made) : (original: Method) => through(caller, made(original));
    });
  }
}
