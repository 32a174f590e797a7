import type { Span } from '@opentelemetry/api';
import { captureFields, type Fields } from '../context/fields.js';
import { ConfigError } from '../shared/errors.js';
import { followGenerator, followResult, kindOf } from './follow.js';
import { Call, Operation } from './operation.js';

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

/**
 * Runs a block as an operation and returns its result. The name is a metric attribute, so put ids in the fields.
 *
 * One case can behave differently: a function that is not `async` returns a promise that rejects, and its caller
 * ignores the result. Whether that promise has a handler is judged from the function's source. If the source attaches
 * one, as in `p.catch(log); return p`, the rejection counts as handled, even when that line did not run. Otherwise it is
 * reported as unhandled, even when a handler was attached elsewhere. An `async` function is never affected.
 * @example await span('payment', { provider: 'acme' }, async (span) => charge());
 */
export function span<Result>(name: string, fn: (span: Span) => Result): Result;
export function span<Result>(name: string, fields: Fields | undefined, fn: (span: Span) => Result): Result;
export function span(name: string, second: unknown, third?: unknown): unknown {
  const fn = (third ?? second) as (span: Span) => unknown;
  if (typeof name !== 'string' || typeof fn !== 'function') {
    throw new ConfigError("span() takes a name, optional fields and a function: span('name', { id }, () => {}).");
  }
  const kind = kindOf(fn);
  const call = new Call(operationNamed(name), captureFields(second));
  const result = call.apply(fn, undefined, [call.span]);
  return kind === 'generator' ? followGenerator(result, () => call) : followResult(call, result, fn, kind);
}
