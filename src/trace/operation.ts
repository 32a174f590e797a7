import type { Context } from '@opentelemetry/api';
import { applyIn } from '../context/active.js';
import type { Fields } from '../context/fields.js';
import { noteThrown } from '../context/thrown.js';
import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import type { HistogramSeries, NumberSeries } from '../metrics/series.js';
import { errorMessage } from '../shared/error-details.js';
import { cut } from '../shared/data/text.js';
import { warnOnce } from '../shared/warn.js';
import { Observation, type Subject } from './observation.js';
import type { Origin } from './origin.js';
import { failureOf, type Failure } from './record-failure.js';

const MAX_NAME = 256;

export type ErrorPredicate = (error: unknown) => boolean;

/** Work that either succeeds or throws, and the series that count each outcome. */
export interface Callable extends Subject {
  readonly successes: HistogramSeries;
  failures(type: string): HistogramSeries;
  countsAsError(error: unknown): boolean;
}

/** Something that is observed each time it runs. Holds all that can be worked out before the first call. */
export class Operation implements Callable {
  readonly name: string;
  readonly successes: HistogramSeries;
  readonly active: NumberSeries;
  private readonly isError: ErrorPredicate | undefined;

  constructor(name: string, isError?: ErrorPredicate) {
    this.name = cut(name, MAX_NAME);
    this.isError = isError;
    this.successes = metric(catalog.operationDuration).series({ 'operation.name': this.name });
    this.active = metric(catalog.operationActive).series({ 'operation.name': this.name });
  }

  failures(type: string): HistogramSeries {
    return metric(catalog.operationDuration).series({ 'operation.name': this.name, 'error.type': type });
  }

  countsAsError(error: unknown): boolean {
    try {
      return this.isError === undefined || Boolean(this.isError(error));
    } catch (thrown) {
      warnOnce(
        `isError of ${this.name} threw, so the call counts as failed: ${errorMessage(thrown)}`,
        `isError ${this.name}`,
      );
      return true;
    }
  }
}

/** One run of a function. */
export class Call extends Observation {
  private readonly operation: Callable;

  constructor(operation: Callable, fields: Fields | undefined, outer?: Context, origin?: Origin) {
    super(operation, fields, outer, origin);
    this.operation = operation;
  }

  /** Runs `fn` inside the frame. A throw ends the call and is passed on. */
  apply(fn: (...args: never[]) => unknown, self: unknown, args: ArrayLike<unknown>): unknown {
    try {
      return applyIn(this.context, fn, self, args);
    } catch (error) {
      return this.fail(error);
    }
  }

  succeed(): void {
    this.end(this.operation.successes);
  }

  /** Ends the call with this failure, or as a success if there is none. */
  settle(failure: Failure | undefined): void {
    this.end(failure ? this.operation.failures(failure.type) : this.operation.successes, failure);
  }

  /** Ends the call with `error`, and throws it on unchanged. */
  fail(error: unknown): never {
    noteThrown(error, this.context);
    if (!this.hasEnded) this.settle(this.operation.countsAsError(error) ? failureOf(error) : undefined);
    throw error;
  }
}
