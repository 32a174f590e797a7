// What one trace shows of the faults that findings are made of.
import { originOf } from '../frames.js';
import { attribute, endOf, fieldOf, type Finding, type Span } from '../model.js';
import { remembered, type SpanNode, type SpanTree } from '../store/span-tree.js';
import { databaseOf, isConnecting } from './calls.js';
import { repeatedCallsIn, type RepeatedCall } from './repeated-calls.js';
import { selfTimeOf } from './timing.js';

const LONG_WAIT_MS = 100;

/** One kind of fault, about one subject, in one run of an entry. */
export interface Symptom {
  kind: Finding['kind'];
  subject: string;
  entry: Span;
  /** The span that shows it best. */
  spanId: string;
  /** How many calls, stalls, waits, retries or loads there were. */
  times: number;
  cost: number;
  from: number;
  to: number;
  /** For a stall, the application's function that was running, if the watchdog has caught it. */
  blocker?: string;
}

type SpanSymptom = Pick<Symptom, 'kind' | 'subject' | 'cost' | 'from' | 'to' | 'blocker'>;

function waitOf(node: SpanNode): string | undefined {
  const { span } = node;
  if (attribute(span, 'lock.contended') === 'true') return `lock ${attribute(span, 'lock.name')}`;
  if (span.name.startsWith('cache.wait ')) return `the load lock of cache ${attribute(span, 'cache.name')}`;
  return isConnecting(span) && /pool/i.test(span.name) ? `the pool of ${databaseOf(span) ?? span.name}` : undefined;
}

function symptomsInEvents(node: SpanNode): SpanSymptom[] {
  const { span, children } = node;
  let attemptFrom = span.start;
  return span.events.flatMap(({ name, time, fields }): SpanSymptom[] => {
    const number = (field: string): number => {
      const value = Number(fieldOf(fields, field));
      return value > 0 && value <= Number.MAX_SAFE_INTEGER ? value : 0;
    };
    const policy = fieldOf(fields, 'policy.name') ?? '';
    const until = (kind: SpanSymptom['kind'], subject: string, cost: number): SpanSymptom[] => [
      { kind, subject, cost, from: time - cost, to: time },
    ];
    if (name === 'event loop blocked')
      return until('blocked_loop', span.name, number('duration_ms')).map((symptom) => ({
        ...symptom,
        blocker: originOf(fieldOf(fields, 'stack') ?? ''),
      }));
    if (name === 'bulkhead.waited' && number('wait_ms') >= LONG_WAIT_MS)
      return until('long_wait', `bulkhead ${policy}`, number('wait_ms'));
    if (name !== 'retry.retried') return [];
    // The attempt that failed is the last child that has ended since the retry before.
    const attempt = children.findLast((child) => child.span.start >= attemptFrom && child.span.start <= time)?.span;
    attemptFrom = time;
    const [from, to] = [attempt?.start ?? time, time + number('delay_ms')];
    return [{ kind: 'retry_storm', subject: policy, cost: to - from, from, to }];
  });
}

function symptomsOfSpan(node: SpanNode): SpanSymptom[] {
  const { span } = node;
  const symptoms = symptomsInEvents(node);
  const add = (kind: SpanSymptom['kind'], subject: string, cost: number): unknown =>
    symptoms.push({ kind, subject, cost, from: span.start, to: endOf(span) });
  const waitedFor = span.duration >= LONG_WAIT_MS ? waitOf(node) : undefined;
  // A pool's span includes the opening of a new connection, which is no wait.
  if (waitedFor && selfTimeOf(node) >= LONG_WAIT_MS) add('long_wait', waitedFor, selfTimeOf(node));
  if (span.name.startsWith('cache.load ')) add('cache_never_hits', attribute(span, 'cache.name') ?? '', span.duration);
  return symptoms;
}

function asSymptom({ entry, pattern, calls }: RepeatedCall): Symptom {
  const [first, last] = [calls[0], calls.at(-1)] as [Span, Span];
  const total = calls.reduce((sum, { duration }) => sum + duration, 0);
  // One call would be left after the repair.
  const cost = total - total / calls.length;
  return {
    kind: 'n_plus_one',
    subject: pattern,
    entry,
    spanId: first.spanId,
    times: calls.length,
    cost,
    from: first.start,
    to: endOf(last),
  };
}

export const symptomsIn = remembered((tree: SpanTree): Symptom[] => {
  const symptoms = new Map<string, Symptom>();
  for (const node of tree) {
    for (const symptom of symptomsOfSpan(node)) {
      const key = `${node.entry.index} ${symptom.kind} ${symptom.subject}`;
      const known = symptoms.get(key);
      if (known === undefined)
        symptoms.set(key, { ...symptom, entry: node.entry.span, spanId: node.span.spanId, times: 1 });
      else
        Object.assign(known, {
          times: known.times + 1,
          cost: known.cost + symptom.cost,
          from: Math.min(known.from, symptom.from),
          to: Math.max(known.to, symptom.to),
        });
    }
  }
  return [...symptoms.values(), ...repeatedCallsIn(tree).map(asSymptom)];
});
