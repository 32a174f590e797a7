import { SpanStatusCode, type Span } from '@opentelemetry/api';
import { errorDetails, stackWithCauses } from '../shared/error-details.js';

/** Marks a span as failed. `thrown` is boxed because `undefined` can be thrown too. */
export function recordFailure(span: Span, type: string, thrown?: { error: unknown }): void {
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
