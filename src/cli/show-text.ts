// The answers of `spanlight show` as lines of text, which its caller makes safe for a terminal.
import { cut } from '../shared/data/text.js';
import { clock, counted, duration, exactClock, FINDING_TITLES, keptText } from '../viewer/format.js';
import { frameText, originOf } from '../viewer/frames.js';
import type { PublicQuery } from '../viewer/queries/filters.js';
import type {
  ErrorJson,
  FindingJson,
  LineJson,
  SpanJson,
  TraceJson,
  TraceSummaryJson,
} from '../viewer/queries/public-format.js';

const SHORT_ID = 8;
const FEWEST_FOLDED = 5;
const DEEPEST_INDENT = 16;
const ROUTINE_FIELD = /^(?:logger|request_id|err|pid|hostname|exception\.stacktrace)$/;

const short = (traceId: string): string => traceId.slice(0, SHORT_ID);
const timeOf = (iso: string): string => clock(Date.parse(iso));
const example = (traceId: string | null): string[] =>
  traceId ? [`  Example: spanlight show trace ${short(traceId)}`] : [];

function errorLines({
  count,
  type,
  message,
  service,
  origin,
  firstSeen,
  lastSeen,
  entries,
  frames,
  traceId,
}: ErrorJson): string[] {
  const callers = frames.filter(({ isApplication }) => isApplication).slice(1, 4);
  return [
    `${count}× ${type}${message && `: ${cut(message, 200)}`}`,
    `  in ${service} at ${origin}`,
    ...callers.map((frame) => `    from ${frameText(frame)}`),
    ...(entries.length > 0 ? [`  Entries: ${entries.map((each) => `${each.name} (${each.count})`).join(', ')}`] : []),
    `  First at ${timeOf(firstSeen)}, last at ${timeOf(lastSeen)}`,
    ...example(traceId),
    '',
  ];
}

function findingLines({
  kind,
  entry,
  service,
  subject,
  summary,
  advice,
  count,
  costMs,
  traceId,
}: FindingJson): string[] {
  return [
    `${FINDING_TITLES[kind]} in ${entry} (${service}): ${subject}`,
    `  ${summary}`,
    `  Cost: ${duration(costMs / count)} per run, ${duration(costMs)} in ${counted(count, 'run')}`,
    `  Try: ${advice}`,
    ...example(traceId),
    '',
  ];
}

function summaryLine({
  traceId,
  start,
  durationMs,
  spanCount,
  name,
  services,
  failed,
  cause,
}: TraceSummaryJson): string {
  const figures = `${duration(durationMs).padStart(8)}  ${counted(spanCount, 'span').padStart(9)}`;
  return `${short(traceId)}  ${timeOf(start)}  ${figures}  ${name} (${services.join(', ')})${failed ? `  FAILED ${cause}` : ''}`;
}

function logLine({ time, level, service, message, traceId, attributes }: LineJson): string {
  const fields = Object.entries(attributes).flatMap(([name, value]) =>
    ROUTINE_FIELD.test(name) ? [] : ` ${name}=${cut(value, 80)}`,
  );
  const trace = traceId ? short(traceId) : ' '.repeat(SHORT_ID);
  return `${exactClock(Date.parse(time))}  ${level.toUpperCase().padEnd(5)}  ${trace}  ${service}  ${cut(message, 300)}${fields.slice(0, 8).join('')}`;
}

/** Siblings that are alike share the line of the first, unless they failed. What is below the others is left out. */
function folded(spans: SpanJson[]): SpanJson[][] {
  const keyOf = ({ parentId, pattern }: SpanJson): string => `${parentId} ${pattern}`;
  const alike = new Map<string, SpanJson[]>();
  for (const span of spans)
    if (!span.failed && alike.get(keyOf(span))?.push(span) === undefined) alike.set(keyOf(span), [span]);
  let hiddenBelow = Infinity;
  return spans.flatMap((span) => {
    if (span.depth > hiddenBelow && !span.failed) return [];
    if (span.depth <= hiddenBelow) hiddenBelow = Infinity;
    const group = span.failed ? [] : (alike.get(keyOf(span)) ?? []);
    if (group.length < FEWEST_FOLDED) return [[span]];
    if (group[0] !== span) hiddenBelow = span.depth;
    return group[0] === span ? [group] : [];
  });
}

function spanLines(group: SpanJson[], showsService: boolean): string[] {
  const { depth, name, target, pattern, service, offsetMs, failed, message, events } = group[0] as SpanJson;
  const total = (key: 'durationMs' | 'selfMs' | 'criticalMs'): number =>
    group.reduce((sum, span) => sum + span[key], 0);
  const figures = [offsetMs, total('durationMs'), total('selfMs')]
    .map((each) => ` ${duration(each).padStart(8)}`)
    .join('');
  const indent = '  '.repeat(Math.min(depth, DEEPEST_INDENT));
  const label = group.length > 1 ? `${group.length}× ${pattern}` : `${name} ${target}`.trim();
  const notes = events.map(({ name: event, attributes }) => {
    const origin = originOf(attributes['exception.stacktrace'] ?? attributes['stack'] ?? '');
    return `${' '.repeat(figures.length + 3)}${indent}  - ${attributes['exception.type'] ?? event}${origin && ` at ${origin}`}`;
  });
  const head = `${figures} ${total('criticalMs') > 0 ? '*' : ' '} ${indent}${cut(label, 160)}`;
  return [
    `${head}${showsService ? ` (${service})` : ''}${failed ? `  FAILED ${cut(message, 200)}` : ''}`,
    ...new Set(notes),
  ];
}

function traceLines(trace: TraceJson): string[] {
  const { spans, logs, keptBecause, linked, omittedSpans, omittedLogs } = trace;
  const services = new Map(spans.map(({ spanId, service }) => [spanId, service]));
  return [
    summaryLine(trace),
    ...(keptBecause.length > 0 ? [keptText(keptBecause)] : []),
    ...linked.map(({ direction, traceId, name }) => `Linked ${direction} ${short(traceId)} ${name}`),
    '',
    '    start duration     self * on the critical path',
    ...folded(spans).flatMap((group) => spanLines(group, services.get(group[0]?.parentId ?? '') !== group[0]?.service)),
    ...(omittedSpans > 0 ? [`${counted(omittedSpans, 'shorter span')} left out. --limit gives up to 1000.`] : []),
    ...(logs.length > 0 ? ['', ...logs.map(logLine)] : []),
    ...(omittedLogs > 0 ? [`${counted(omittedLogs, 'earlier line')} left out.`] : []),
  ];
}

export function linesOf(name: PublicQuery, json: unknown): string[] {
  if (name === 'trace') return traceLines(json as TraceJson);
  const format = { errors: errorLines, findings: findingLines, traces: summaryLine, logs: logLine }[name];
  const lines = (json as never[]).flatMap((item) => format(item));
  return lines.length === 0
    ? [`No ${name === 'logs' ? 'log lines' : name}.`]
    : lines.slice(0, lines.at(-1) === '' ? -1 : undefined);
}
