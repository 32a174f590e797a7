import type { Span } from '@opentelemetry/api';
import { isRecord, text, type Kind } from '../config/kinds.js';
import { optional, resolveConfig } from '../config/resolve.js';
import { activeContext } from '../context/active.js';
import { captureFields, type Fields } from '../context/fields.js';
import { ConfigError } from '../shared/errors.js';
import { followGenerator, followResult, kindOf } from './follow.js';
import { Call, Operation } from './operation.js';
import { originOf, originSchema, type OperationKind } from './origin.js';

export interface SpanOptions {
  /** The span and the metric's `operation.name` get this name. */
  name: string;
  /** These fields are recorded on the span, and on the log lines that are written inside it. */
  fields?: Fields | undefined;
  /**
   * The span has this OpenTelemetry kind, such as `'consumer'` for the handling of a message.
   * @default 'internal'
   */
  kind?: OperationKind | undefined;
  /**
   * The span continues the trace of this carrier, which `getCarrier()` gave the sender. If the carrier is missing or
   * malformed, a new trace starts.
   */
  parent?: unknown;
  /** The span links to these carriers of related work, such as the messages of a batch. */
  links?: readonly unknown[] | undefined;
  /**
   * With `true`, the span starts a new trace, with none of the current fields. A `parent` then becomes a link.
   * @default false
   */
  root?: boolean | undefined;
}

/** These come with a message, so no value of theirs may throw. */
const received: Kind<true> = { expected: 'anything', fromValue: () => true };

const spanSchema = {
  name: optional(text),
  fields: optional(received),
  parent: optional(received),
  links: optional(received),
  ...originSchema,
};

const USAGE = "span() takes a name, optional fields and a function: span('name', { id }, () => {}).";
const MAX_CACHED_NAMES = 2000;
const operations = new Map<string, Operation>();

function operationNamed(name: string): Operation {
  let operation = operations.get(name);
  if (operation === undefined) {
    operation = new Operation(name);
    if (operations.size < MAX_CACHED_NAMES) operations.set(operation.name, operation);
  }
  return operation;
}

function callWith(options: Record<string, unknown>): Call {
  const { name, ...config } = resolveConfig({ label: 'span', schema: spanSchema }, options);
  if (name === undefined)
    throw new ConfigError("span() needs a name among its options: span({ name: 'mail' }, () => {}).");
  const origin = originOf(config, 'parent' in options ? { carrier: options['parent'] } : undefined, options['links']);
  return new Call(operationNamed(name), captureFields(options['fields']), activeContext(), origin);
}

/**
 * Runs a block as an operation and returns its result. The name is a metric attribute, so put ids in the fields.
 *
 * One case can behave differently: a function that is not `async` returns a promise that rejects, and its caller
 * ignores the result. Whether that promise has a handler is judged from the function's source. If the source attaches
 * one, as in `p.catch(log); return p`, the rejection counts as handled, even when that line did not run. Otherwise it is
 * reported as unhandled, even when a handler was attached elsewhere. An `async` function is never affected.
 * @example await span('payment', { provider: 'acme' }, async (span) => charge());
 * @example await span({ name: 'mail.send', kind: 'consumer', parent: job.trace }, () => send(job));
 */
export function span<Result>(name: string | SpanOptions, fn: (span: Span) => Result): Result;
export function span<Result>(name: string, fields: Fields | undefined, fn: (span: Span) => Result): Result;
export function span(first: unknown, second: unknown, third?: unknown): unknown {
  const fn = (third ?? second) as (span: Span) => unknown;
  const isNamed = typeof first === 'string';
  if (typeof fn !== 'function' || !(isNamed || (isRecord(first) && third === undefined))) throw new ConfigError(USAGE);
  const kind = kindOf(fn);
  const call = isNamed ? new Call(operationNamed(first), captureFields(second)) : callWith(first);
  const result = call.apply(fn, undefined, [call.span]);
  return kind === 'generator' ? followGenerator(result, () => call) : followResult(call, result, fn, kind);
}
