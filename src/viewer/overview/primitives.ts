import { catalog } from '../../metrics/catalog.js';
import type { MetricDefinition } from '../../metrics/definition.js';
import { fieldOf, type Overview, type Primitive } from '../model.js';
import type { Series } from '../store/increases.js';
import { totalOf, type Groups } from './samples.js';
import { Tally } from './tally.js';

const MAX_ROWS = 50;
const WORST_FIRST = ['forced_open', 'open', 'half_open', 'forced_closed', 'closed'];

/** A metric's counts for each instance. Its first attribute is the instance's name, and its second the outcome. */
function instances(
  groups: Groups,
  { name: metric, attributes = [] }: MetricDefinition,
): (Primitive & { groups: Groups })[] {
  const rows = new Map<string, Primitive & { groups: Groups }>();
  for (const [series, samples] of groups.filter(([each]) => each.metric === metric)) {
    const [name = '', outcome = ''] = attributes.map((each) => fieldOf(series.fields, each));
    const key = JSON.stringify([series.service, name]);
    const row: Primitive & { groups: Groups } = rows.get(key) ?? {
      service: series.service,
      name,
      counts: Object.create(null) as Primitive['counts'],
      groups: [],
    };
    row.counts[outcome] = (row.counts[outcome] ?? 0) + totalOf(samples);
    row.groups.push([series, samples]);
    rows.set(key, row);
  }
  return [...rows.keys()]
    .sort()
    .slice(0, MAX_ROWS)
    .flatMap((key) => rows.get(key) ?? []);
}

const plain = ({ service, name, counts }: Primitive): Primitive => ({ service, name, counts });

export function primitivesOf(
  groups: Groups,
  states: Series[],
): Pick<Overview, 'caches' | 'breakers' | 'locks' | 'limiters'> {
  const calls = instances(groups, catalog.breakerCalls);
  const stateGroups: Groups = states.map((series) => [series, []]);
  return {
    caches: instances(groups, catalog.cacheRequests).map(plain),
    limiters: instances(groups, catalog.rateLimitDecisions).map(plain),
    breakers: instances(stateGroups, catalog.breakerState).map(({ service, name, counts }) => ({
      service,
      name,
      state: WORST_FIRST.find((state) => state in counts) ?? '',
      counts: calls.find((each) => each.service === service && each.name === name)?.counts ?? {},
    })),
    locks: instances(groups, catalog.lockWaitDuration).map((row) => {
      const tally = new Tally();
      for (const [, samples] of row.groups) for (const sample of samples) tally.add(sample, false);
      return { ...plain(row), p95: tally.quantile(0.95) };
    }),
  };
}
