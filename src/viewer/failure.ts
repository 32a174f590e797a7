// Which span explains a failed trace. The server and the page both ask.
import { attribute, endOf, type Span } from './model.js';

/** Spans start at whole milliseconds, so one can seem to end just after its parent. */
const CLOCK_SLACK_MS = 1;

/** The status that an outgoing request was answered with, or NaN. */
export const clientStatusOf = (span: Span): number =>
  span.kind === 'client' ? Number(attribute(span, 'http.response.status_code', 'http.status_code', 'error.type')) : NaN;

/** A 4xx is an answer, which the caller may well have expected. */
export function gotClientError(span: Span): boolean {
  const status = clientStatusOf(span);
  return status >= 400 && status < 500;
}

const threw = ({ events }: Span): boolean => events.some(({ name }) => name === 'exception');

/** The deepest failed span. A request that only got a 4xx gives way if a span around it or after it threw. */
export function likeliestCause(rows: readonly { span: Span; depth: number }[]): Span | undefined {
  const failed = rows
    .filter(({ span }) => span.failed)
    .sort((a, b) => b.depth - a.depth)
    .map(({ span }) => span);
  const lastThrow = failed.filter(threw).reduce((latest, span) => Math.max(latest, endOf(span)), -Infinity);
  return failed.find((span) => threw(span) || !gotClientError(span) || endOf(span) > lastThrow + CLOCK_SLACK_MS);
}
