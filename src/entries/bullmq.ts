// A job's trace travels in `opts.telemetry.metadata`, where BullMQ keeps it for its own telemetry option too.
import { ROOT_CONTEXT, SpanKind, trace, type Context } from '@opentelemetry/api';
import { activeContext, applyIn } from '../context/active.js';
import { getCarrier } from '../context/carrier.js';
import { applyUntraced, isUntraced } from '../context/untraced.js';
import { prototypeOf, type Method } from '../shared/patching/patch.js';
import { readProperty } from '../shared/secrets/safe-copy.js';
import { followResult } from '../trace/follow.js';
import type { Call } from '../trace/operation.js';
import { failureOf, recordFailure } from '../trace/record-failure.js';
import { endSpan, startSpan } from '../trace/tracer.js';
import { patchLibrary, unlessItThrows } from './libraries.js';
import { beginProcessing, queueAttributes } from './messages.js';

interface JobOptions {
  telemetry?: { metadata?: string; omitContext?: boolean };
  repeat?: unknown;
  delay?: number;
}

/** A job as it is given to `addBulk` or to a flow. */
interface NewJob {
  queueName?: string;
  opts?: JobOptions | undefined;
  children?: NewJob[];
}

interface Job {
  id?: string;
  name: string;
  opts: JobOptions;
  timestamp: number;
  processedOn?: number;
  attemptsStarted?: number;
}

/** A Queue, Worker, QueueEvents or FlowProducer. */
interface QueueClient {
  name?: string;
  opts?: { telemetry?: unknown };
  jobsOpts?: JobOptions;
}

/** A processor throws these to postpone its job. */
const POSTPONING = new Set<unknown>(['DelayedError', 'WaitingError', 'WaitingChildrenError', 'RateLimitError']);

/** With BullMQ's `telemetry` option, the application has its own spans and its own way to carry the trace. */
const tracesItself = (client: QueueClient): boolean => Boolean(client.opts?.telemetry);

/** A repeated job is left alone, since all its runs would join one endless trace. */
function carrying(
  options: JobOptions | undefined,
  metadata: string,
  { jobsOpts }: QueueClient,
): JobOptions | undefined {
  const isLeftAlone = options?.telemetry ?? jobsOpts?.telemetry ?? options?.repeat;
  return isLeftAlone ? options : { ...options, telemetry: { metadata } };
}

const allCarrying = (jobs: NewJob[], metadata: string, client: QueueClient): NewJob[] =>
  jobs.map((job) => ({
    ...job,
    opts: carrying(job.opts, metadata, client),
    ...(job.children && { children: allCarrying(job.children, metadata, client) }),
  }));

/** Gives the arguments of a method that adds jobs, with the trace in the options of each job. */
type Injector = (args: unknown[], metadata: string, client: QueueClient) => unknown[];

const intoOptions: Injector = ([name, data, options], metadata, client) => [
  name,
  data,
  carrying(options as JobOptions | undefined, metadata, client),
];
const intoJobs: Injector = ([jobs, ...rest], metadata, client) => [
  allCarrying(jobs as NewJob[], metadata, client),
  ...rest,
];
const intoFlow: Injector = ([flow, ...rest], metadata, client) => [
  ...allCarrying([flow as NewJob], metadata, client),
  ...rest,
];

/** The commands inside get no spans, as their arguments hold the job's data. */
const sending =
  (inject: Injector) =>
  (add: Method): Method =>
    async function (this: QueueClient, ...args: unknown[]): Promise<unknown> {
      if (tracesItself(this)) return Reflect.apply(add, this, args) as unknown;
      const name = String(this.name ?? ([args[0]].flat()[0] as NewJob | undefined)?.queueName);
      const attributes = { ...queueAttributes({ system: 'bullmq', name }, 'send'), 'messaging.operation.type': 'send' };
      const span = startSpan(`send ${name}`, { kind: SpanKind.PRODUCER, attributes }, activeContext());
      const metadata = JSON.stringify(applyIn(trace.setSpan(activeContext(), span), getCarrier, undefined, []));
      const injected = metadata === '{}' ? args : unlessItThrows('bullmq', () => inject(args, metadata, this));
      try {
        const added = (await applyUntraced(add, this, injected ?? args)) as Partial<Job> | undefined;
        if (Array.isArray(added)) span.setAttribute('messaging.batch.message_count', added.length);
        else if (added?.id !== undefined) span.setAttribute('messaging.message.id', added.id);
        return added;
      } catch (error) {
        recordFailure(span, failureOf(error));
        throw error;
      } finally {
        endSpan(span);
      }
    };

function carrierOf({ opts }: Job): unknown {
  try {
    return JSON.parse(opts.telemetry?.metadata ?? '{}');
  } catch {
    return undefined;
  }
}

function beginJob(worker: QueueClient, job: Job): Call {
  const { id, name, opts, timestamp, processedOn = Date.now(), attemptsStarted = 1 } = job;
  return beginProcessing({
    queue: { system: 'bullmq', name: String(worker.name) },
    carrier: tracesItself(worker) ? getCarrier() : carrierOf(job),
    attributes: {
      'messaging.message.id': id,
      'messaging.bullmq.job.name': name,
      'messaging.bullmq.job.attempt': attemptsStarted,
    },
    // A delay is no wait, and BullMQ does not say when a later attempt became due.
    waited: attemptsStarted > 1 ? undefined : processedOn - timestamp - (opts.delay ?? 0),
    countsAsError: (error) => !POSTPONING.has(readProperty(Object(error) as object, 'name')),
  });
}

/** The context of a job's latest attempt, for the listeners of `completed` and `failed`. */
const jobContexts = new WeakMap<object, Context>();

const processing = (process: Method): Method =>
  function (this: QueueClient, ...args: [Job]): unknown {
    const call = unlessItThrows('bullmq', () => beginJob(this, args[0]));
    if (call === undefined) return Reflect.apply(process, this, args);
    jobContexts.set(args[0], call.context);
    return followResult(call, call.apply(process, this, args), process, 'plain');
  };

/** Polling, lock renewal and the checks for stalled jobs would join the trace in which the worker was made, for ever. */
const polling = (poll: Method): Method =>
  function (this: QueueClient, ...args: unknown[]): unknown {
    return tracesItself(this) ? Reflect.apply(poll, this, args) : applyUntraced(poll, this, args);
  };

/** Listeners are the application's code, so they are traced although the polling that calls them is not. */
const emitting = (emit: Method): Method =>
  function (this: unknown, ...args: unknown[]): unknown {
    if (!isUntraced(activeContext())) return Reflect.apply(emit, this, args);
    return applyIn(jobContexts.get(args[1] as object) ?? ROOT_CONTEXT, emit, this, args);
  };

const PATCHES: Record<string, Record<string, (original: Method) => Method>> = {
  Queue: { add: sending(intoOptions), addBulk: sending(intoJobs), emit: emitting },
  FlowProducer: { add: sending(intoFlow), addBulk: sending(intoJobs) },
  Worker: { callProcessJob: processing, run: polling, getNextJob: polling, emit: emitting },
  QueueEvents: { run: polling, emit: emitting },
};

/** Takes the main module of bullmq. */
export function patchBullMq(exported: unknown): void {
  for (const [className, methods] of Object.entries(PATCHES))
    for (const [name, wrap] of Object.entries(methods))
      patchLibrary('bullmq', prototypeOf(exported, className), name, wrap);
}
