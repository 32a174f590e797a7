import { SpanStatusCode, type Span } from '@opentelemetry/api';
import { errorDetails, errorType, stackWithCauses } from '../shared/error-details.js';

export interface Failure {
  /** The `error.type`. */
  type: string;
  /** Boxed, because `undefined` can be thrown too. */
  thrown?: { error: unknown } | undefined;
}

export const failureOf = (error: unknown): Failure => ({ type: errorType(error), thrown: { error } });

/** Marks a span as failed. */
export function recordFailure(span: Span, { type, thrown }: Failure): void {
  if (!span.isRecording()) return;
  span.setAttribute('error.type', type);
  if (thrown === undefined) {
    span.setStatus({ code: SpanStatusCode.ERROR });
    return;
  }
  const details = errorDetails(thrown.error);
  span.setStatus({ code: SpanStatusCode.ERROR, message: details.message });
  span.addEvent('exception', {
    'exception.type': details.type,
    'exception.message': details.message,
    'exception.stacktrace': stackWithCauses(details),
  });
}
