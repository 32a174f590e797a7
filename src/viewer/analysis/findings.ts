// Adds the symptoms of all traces up by entry, and says what each finding means and what to try.
import { catalog } from '../../metrics/catalog.js';
import { sha256 } from '../../shared/data/bounded-key.js';
import { duration } from '../format.js';
import { fieldOf, type Finding, type Matches, type Span } from '../model.js';
import type { SpanTree } from '../store/span-tree.js';
import type { Store } from '../store/store.js';
import { symptomsIn, type Symptom } from './symptoms.js';

const PAGE = 100;
/** A storm is this many retries in one run. It is also `MANY_RETRIES` in all, if that is one for every second run. */
const RETRIES_IN_A_RUN = 3;
const MANY_RETRIES = 10;
const FEWEST_MISSES = 20;
const LOWEST_HIT_RATIO = 0.02;

export interface FindingQuery {
  service: string;
  kind: string;
  since: number;
}

/** The symptoms of one kind and subject in all runs of one entry. */
interface Evidence {
  symptoms: Symptom[];
  worst: Symptom;
  times: number;
  /** With and without the symptom. */
  runs: number;
  cache: { hits: number; misses: number };
}

interface Rule {
  holds?(evidence: Evidence): boolean;
  summary(evidence: Evidence): string;
  advice(evidence: Evidence): string;
}

const RULES: Record<Finding['kind'], Rule> = {
  n_plus_one: {
    summary: ({ worst }) => `The same call is made ${worst.times} times, one after the other.`,
    advice: () =>
      'Fetch all the items in one call, with a join, WHERE id = ANY($1), MGET or a DataLoader. If there is no such call, make them side by side with Promise.all.',
  },
  blocked_loop: {
    summary({ worst, symptoms }) {
      const blocker = worst.blocker || symptoms.findLast((each) => each.blocker)?.blocker;
      return `${blocker ?? 'Synchronous code'} blocks the event loop for up to ${duration(worst.cost)}, and every other request waits.`;
    },
    advice: () =>
      'Use the asynchronous form of the call, move the work to a worker thread, or split it up and await setImmediate() between the parts.',
  },
  long_wait: {
    summary: ({ worst }) => `It waits up to ${duration(worst.cost)} for ${worst.subject}.`,
    advice: ({ worst }) =>
      worst.subject.includes('lock ')
        ? 'Do less while the lock is held, or give it a key so that unrelated work does not share it.'
        : 'Give connections and slots back sooner, and check that none is leaked. If they are all in real use, allow more.',
  },
  retry_storm: {
    holds: ({ symptoms, times, runs }) =>
      symptoms.some((each) => each.times >= RETRIES_IN_A_RUN) || (times >= MANY_RETRIES && times >= runs / 2),
    summary: ({ times, runs }) =>
      `It made ${times} retries in ${runs === 1 ? 'one run' : `${runs} runs`}, which multiplies the load on a dependency that is failing.`,
    advice: () =>
      'Give the Retry a budget, put a CircuitBreaker inside it, and limit retryOn to errors that can pass. Retry at one level only.',
  },
  cache_never_hits: {
    holds: ({ cache: { hits, misses } }) => misses >= FEWEST_MISSES && hits < LOWEST_HIT_RATIO * misses,
    summary: ({ cache: { hits, misses } }) =>
      `The cache answered ${hits === 0 ? 'none' : hits} of ${hits + misses} calls.`,
    advice: () =>
      'Look for an argument that differs each time, such as a date or a request, and leave it out with the key option. Check too that the ttl is long enough and that the value can be stored.',
  },
};

/** By service and name. Hits make no spans, so these come from the metrics. */
function cacheCounts({ increases }: Store, since: number): Map<string, Evidence['cache']> {
  const caches = new Map<string, Evidence['cache']>();
  for (const { series, to, counts } of increases.samples) {
    if (series.metric !== catalog.cacheRequests.name || to < since) continue;
    const key = `${series.service}\n${fieldOf(series.fields, 'cache.name')}`;
    const cache = caches.get(key) ?? { hits: 0, misses: 0 };
    cache[fieldOf(series.fields, 'cache.result') === 'miss' ? 'misses' : 'hits'] += counts[0] ?? 0;
    caches.set(key, cache);
  }
  return caches;
}

const entryKey = ({ service, name }: Span): string => `${service}\n${name}`;

function runsByEntry(trees: SpanTree[]): Map<string, number> {
  const runs = new Map<string, number>();
  for (const tree of trees)
    for (const node of tree)
      if (node.entry === node) runs.set(entryKey(node.span), (runs.get(entryKey(node.span)) ?? 0) + 1);
  return runs;
}

function findingOf(key: string, evidence: Evidence): Finding {
  const { symptoms, worst } = evidence;
  const { kind, subject, entry, spanId, from, to } = worst;
  return {
    id: sha256(key).slice(0, 8),
    kind,
    service: entry.service,
    entry: entry.name,
    subject,
    summary: RULES[kind].summary(evidence),
    advice: RULES[kind].advice(evidence),
    count: symptoms.length,
    cost: symptoms.reduce((sum, { cost }) => sum + cost, 0),
    last: symptoms.reduce((last, each) => Math.max(last, each.to), 0),
    example: { traceId: entry.traceId, spanId, from, to },
  };
}

/** The costliest first. */
export function findings(store: Store, { service, kind, since }: FindingQuery): Matches<Finding> {
  const trees = store.traces.trees(since);
  const groups = new Map<string, Symptom[]>();
  for (const each of trees.flatMap(symptomsIn)) {
    if ((service !== '' && each.entry.service !== service) || (kind !== '' && each.kind !== kind)) continue;
    const key = `${entryKey(each.entry)}\n${each.kind}\n${each.subject}`;
    if (groups.get(key)?.push(each) === undefined) groups.set(key, [each]);
  }
  const [caches, runs] = [cacheCounts(store, since), runsByEntry(trees)];
  const found = [...groups].flatMap(([key, symptoms]) => {
    const worst = symptoms.reduce((a, b) => (b.cost >= a.cost ? b : a));
    const evidence = {
      symptoms,
      worst,
      times: symptoms.reduce((sum, { times }) => sum + times, 0),
      runs: runs.get(entryKey(worst.entry)) ?? 1,
      cache: caches.get(`${worst.entry.service}\n${worst.subject}`) ?? { hits: 0, misses: 0 },
    };
    return RULES[worst.kind].holds?.(evidence) === false ? [] : findingOf(key, evidence);
  });
  return { total: found.length, items: found.sort((a, b) => b.cost - a.cost).slice(0, PAGE) };
}
