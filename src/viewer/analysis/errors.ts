// Finds each error once, in spans and in log lines, and groups those that have the same type and origin.
import { sha256 } from '../../shared/data/bounded-key.js';
import { clientStatusOf, gotClientError } from '../failure.js';
import { originOf } from '../frames.js';
import {
  attribute,
  endOf,
  fieldOf,
  type ErrorGroup,
  type Fields,
  type Matches,
  type NumberedLine,
  type Span,
} from '../model.js';
import { holding } from '../store/filters.js';
import { remembered, type SpanNode, type SpanTree } from '../store/span-tree.js';
import type { Store } from '../store/store.js';
import { patternOf, withoutIds } from './calls.js';

const PAGE = 100;
const MAX_ENTRIES = 10;

export interface ErrorQuery {
  service: string;
  text: string;
  since: number;
}

interface Thrown {
  type: string;
  message: string;
  stack: string;
  /** Empty if the stack has no frame of the application. */
  frame: string;
}

interface Occurrence {
  thrown: Thrown;
  time: number;
  service: string;
  entry: string;
  /** Stands for the origin where there is no frame. */
  place: string;
  traceId: string;
  spanId: string;
}

function thrownIn(fields: Fields): Thrown {
  const [type, message = '', stack = ''] = ['type', 'message', 'stacktrace'].map((name) =>
    fieldOf(fields, `exception.${name}`),
  );
  return { type: type || 'Error', message, stack, frame: originOf(stack) };
}

function failureOf(span: Span): Thrown {
  const type = attribute(span, 'error.type', 'http.response.status_code', 'http.status_code') ?? 'Error';
  return { type: /^\d{3}$/.test(type) ? `HTTP ${type}` : type, message: span.message, stack: '', frame: '' };
}

/** Instrumentations disagree on an error's type, so it is known by its message. */
const messageOf = ({ type, message }: Thrown): string => message.split('\n', 1)[0] || type;

/** Code that passes an error on may change its message, so it is also known by where it was made. */
const signaturesOf = (thrown: Thrown): string[] =>
  thrown.frame ? [messageOf(thrown), `${thrown.type}\n${thrown.frame}`] : [messageOf(thrown)];

/** An error also stands for its causes. */
const causesOf = ({ stack }: Thrown): string[] =>
  [...stack.matchAll(/^(?:Caused by|Aggregated): ([^:\n]*)(?:: ?(.*))?/gm)].map(([, type = '', text]) => text || type);

const onlySharesMessage = (a: Thrown, b: Thrown): boolean =>
  a.type !== b.type && a.frame !== '' && b.frame !== '' && a.frame !== b.frame;

interface ErrorAtSpan {
  index: number;
  thrown: Thrown;
  occurrence: Occurrence;
}

/** An error counts at the deepest span that has it. The spans above only pass it on. */
const errorsIn = remembered((tree: SpanTree) => {
  const occurrences: Occurrence[] = [];
  /** By signature, in falling order of index, so that those below a span are at the end. */
  const seen = new Map<string, ErrorAtSpan[]>();
  let lowestFailure = Infinity;

  /** An error with a frame takes over those below it, and one without needs only the last, so none is read often. */
  function sameErrorBelow({ index, lastIndex }: SpanNode, signature: string, { frame }: Thrown): ErrorAtSpan[] {
    const all = seen.get(signature) ?? [];
    const last = all.at(-1);
    if (last === undefined || last.index > lastIndex) return [];
    if (!frame) return [last];
    return all.splice(all.findLastIndex((other) => other.index > lastIndex) + 1, Infinity, { ...last, index });
  }

  function note(node: SpanNode, thrown: Thrown, time: number): void {
    const { span, index, entry } = node;
    const signatures = signaturesOf(thrown);
    const below = [
      ...signatures
        .flatMap((each) => sameErrorBelow(node, each, thrown))
        .filter((other) => !onlySharesMessage(other.thrown, thrown)),
      ...causesOf(thrown).flatMap((each) => sameErrorBelow(node, each, thrown)),
    ];
    // A library's span often has the error without the application's frames.
    if (thrown.frame) for (const { occurrence } of below) if (!occurrence.thrown.frame) occurrence.thrown = thrown;
    const { service, traceId, spanId } = span;
    const place = span.kind === 'client' ? patternOf(span) : withoutIds(span.name);
    const occurrence = below[0]?.occurrence ?? {
      thrown,
      time,
      service,
      entry: entry.span.name,
      place,
      traceId,
      spanId,
    };
    if (below.length === 0) occurrences.push(occurrence);
    for (const each of signatures) {
      const errorAtSpan = { index, thrown, occurrence };
      if (seen.get(each)?.push(errorAtSpan) === undefined) seen.set(each, [errorAtSpan]);
    }
  }

  for (const node of tree.toReversed()) {
    const { span, entry } = node;
    const exceptions = span.events.filter(({ name }) => name === 'exception');
    for (const { fields, time } of exceptions) note(node, thrownIn(fields), time);
    const isTolerated = clientStatusOf(span) === 404 && !entry.span.failed;
    // A status without an exception, such as a 502, is explained by a failure below it.
    if (span.failed && exceptions.length === 0 && lowestFailure > node.lastIndex && !isTolerated)
      note(node, failureOf(span), endOf(span));
    if (span.failed && !gotClientError(span)) lowestFailure = node.index;
  }
  return { occurrences, signatures: new Set(seen.keys()) };
});

const thrownInLine = remembered(({ fields }: NumberedLine) =>
  fields.some(([name]) => name.startsWith('exception.')) ? thrownIn(fields) : undefined,
);
const nodesById = remembered((tree: SpanTree) => new Map(tree.map((node) => [node.span.spanId, node])));

/** Errors that were caught and logged, and so failed no span. */
function loggedErrors({ logs, traces }: Store): Occurrence[] {
  return logs.lines.flatMap((line) => {
    const thrown = line.level === 'error' || line.level === 'fatal' ? thrownInLine(line) : undefined;
    if (thrown === undefined) return [];
    const tree = traces.get(line.traceId)?.tree;
    if (tree && [...signaturesOf(thrown), ...causesOf(thrown)].some((each) => errorsIn(tree).signatures.has(each)))
      return [];
    const { time, service, traceId, spanId } = line;
    const entry = (tree && nodesById(tree).get(spanId)?.entry.span.name) ?? '';
    const place = `logged by ${fieldOf(line.fields, 'logger') ?? service}`;
    return { thrown, time, service, entry, place, ...(tree ? { traceId, spanId } : { traceId: '', spanId: '' }) };
  });
}

function groupOf(key: string, occurrences: Occurrence[]): ErrorGroup {
  const sorted = occurrences.sort((a, b) => a.time - b.time);
  const [first, latest] = [sorted[0], sorted.at(-1)] as [Occurrence, Occurrence];
  const { thrown, service, place, traceId, spanId } = sorted.findLast((each) => each.traceId !== '') ?? latest;
  const entries = new Map<string, number>();
  for (const { entry } of sorted) if (entry !== '') entries.set(entry, (entries.get(entry) ?? 0) + 1);
  return {
    id: sha256(key).slice(0, 8),
    service,
    type: thrown.type,
    origin: thrown.frame || place,
    count: sorted.length,
    first: first.time,
    last: latest.time,
    entries: [...entries]
      .sort((a, b) => b[1] - a[1])
      .slice(0, MAX_ENTRIES)
      .map(([name, count]) => ({ name, count })),
    example: { traceId, spanId, message: thrown.message, stack: thrown.stack },
  };
}

/** The commonest first. */
export function errorGroups(store: Store, { service, text, since }: ErrorQuery): Matches<ErrorGroup> {
  const hasText = holding(text);
  const groups = new Map<string, Occurrence[]>();
  for (const each of [
    ...store.traces.trees(since).flatMap((tree) => errorsIn(tree).occurrences),
    ...loggedErrors(store),
  ]) {
    const { type, message, frame } = each.thrown;
    const origin = frame || each.place;
    if (
      each.time < since ||
      (service !== '' && each.service !== service) ||
      ![type, message, origin, each.entry].some(hasText)
    )
      continue;
    const key = `${each.service}\n${type}\n${origin}`;
    if (groups.get(key)?.push(each) === undefined) groups.set(key, [each]);
  }
  const largest = [...groups].sort((a, b) => b[1].length - a[1].length).slice(0, PAGE);
  return { total: groups.size, items: largest.map(([key, occurrences]) => groupOf(key, occurrences)) };
}
