// Checks a question from outside the page, and bounds its answer.
import type { Matches, SpanRow, TraceDetail } from '../model.js';
import { Refusal } from '../refusal.js';
import { filtersOf, type PublicQuery } from './filters.js';
import { errorJson, findingJson, lineJson, spanJson, traceSummaryJson, type TraceJson } from './public-format.js';
import { Queries, type Sources } from './queries.js';

/** In characters of JSON. A trace has this much for its spans, and a quarter as much for its lines. */
const MAX_SIZE = 200_000;
const MAX_TRACE_LINES = 100;

export interface PublicAnswer {
  json: unknown;
  /** Says that a list has been cut short. */
  notice?: string;
}

/** As many as fit, and at least one. */
function fitting<Item>(items: Item[], size: number): Item[] {
  let total = 0;
  const end = items.findIndex((item) => (total += JSON.stringify(item).length) > size);
  return end < 0 ? items : items.slice(0, Math.max(1, end));
}

function checkFilters(name: PublicQuery, given: URLSearchParams): void {
  const filters = filtersOf(name);
  for (const [key, value] of given) {
    if (!Object.hasOwn(filters, key))
      throw new Refusal(400, `${name} has no filter ${key.slice(0, 50)}. It has ${Object.keys(filters).join(', ')}.`);
    const choices = filters[key]?.type === 'boolean' ? ['true', 'false'] : filters[key]?.choices;
    if (choices?.includes(value) === false) throw new Refusal(400, `${key} must be one of ${choices.join(', ')}.`);
    // The page takes a bare number for milliseconds, but `--since 5` is more likely a slip.
    if ((key === 'since' || key === 'min') && /^\s*[\d.]+\s*$/.test(value))
      throw new Refusal(400, `${key} needs a unit, as in ${value}ms or ${value}s.`);
  }
}

function limitIn(filters: URLSearchParams, usual: number, most: number): number {
  const limit = Number(filters.get('limit') ?? usual);
  if (Number.isInteger(limit) && limit >= 1 && limit <= most) return limit;
  throw new Refusal(400, `limit must be a whole number from 1 to ${most}.`);
}

/** The root comes first, then failures, and then the longest spans, which as a rule brings their parents too. */
function byImportance(a: SpanRow, b: SpanRow): number {
  return (
    Number(b.depth === 0) - Number(a.depth === 0) || Number(b.failed) - Number(a.failed) || b.duration - a.duration
  );
}

function traceJson({ summary, spans, lines, dropped, keptBecause, linked }: TraceDetail, limit: number): TraceJson {
  const important = spans
    .toSorted(byImportance)
    .slice(0, limit)
    .map((span) => spanJson(span, summary.start));
  const kept = new Map(fitting(important, MAX_SIZE).map((span) => [span.spanId, span]));
  const logs = fitting(lines.slice(-MAX_TRACE_LINES).reverse().map(lineJson), MAX_SIZE / 4).reverse();
  return {
    ...traceSummaryJson(summary),
    keptBecause: keptBecause.map((reason) => reason.slice(0, 200)),
    linked,
    spans: spans.flatMap(({ spanId }) => kept.get(spanId) ?? []),
    logs,
    omittedSpans: spans.length - kept.size + dropped,
    omittedLogs: lines.length - logs.length,
  };
}

export function publicAnswer(sources: Sources, name: PublicQuery, filters: URLSearchParams): PublicAnswer {
  checkFilters(name, filters);
  const queries = new Queries(sources, filters);
  function list<Item>({ total, items }: Matches<Item>, format: (item: Item) => unknown): PublicAnswer {
    const json = fitting(items.slice(0, limitIn(filters, 20, 100)).map(format), MAX_SIZE);
    return {
      json,
      ...(total > json.length && {
        notice: `These are ${json.length} of ${total}. Narrow the filters, or raise the limit.`,
      }),
    };
  }
  switch (name) {
    case 'errors':
      return list(queries.errors(), errorJson);
    case 'findings':
      return list(queries.findings(), findingJson);
    case 'traces':
      return list(queries.traces(), traceSummaryJson);
    case 'logs':
      return list(queries.logs(), lineJson);
    case 'trace':
      return { json: traceJson(queries.trace(), limitIn(filters, 200, 1000)) };
  }
}
