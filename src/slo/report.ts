import { RECORDED, VARIANT } from './names.js';
import { query, type Prometheus, type Series } from './prometheus-api.js';
import { promNumber } from './promql.js';

export const REPORTED_WINDOWS = ['5m', '1h', '6h', '3d'];

export interface ObjectiveStatus {
  service: string;
  slo: string;
  /** Any further labels, such as the cluster, the namespace and the environment. */
  labels: Record<string, string>;
  /** A percentage. */
  objective: number;
  period: string;
  /** False for an objective that has matched no series for a day, or ever. */
  hasData: boolean;
  /** 1 is untouched, and below 0 overspent. */
  budgetLeft: number | null;
  /** By window. Null where the window has no data. */
  burnRate: Record<string, number | null>;
}

type Labels = Series['metric'];

const keyOf = ({ __name__: name = '', window = '', period: _period, ...rest }: Labels): string =>
  JSON.stringify([name, window, Object.entries(rest).sort()]);
const objectiveKey = ({ slo, service, [VARIANT]: variant }: Labels): string => JSON.stringify([slo, service, variant]);

/** Splits the labels of an objective's series into its service and the rest that tell it apart. */
export function identityOf(given: Labels): Pick<ObjectiveStatus, 'service' | 'labels'> {
  const {
    __name__: _name,
    slo: _slo,
    period: _period,
    [VARIANT]: _variant,
    job = '',
    service = job,
    ...labels
  } = given;
  return { service, labels: job === service || job === '' ? labels : { job, ...labels } };
}

/** Every objective whose rules a Prometheus runs. */
export async function fetchStatuses(prometheus: Prometheus): Promise<ObjectiveStatus[]> {
  const names = [RECORDED.objective, RECORDED.withoutData, RECORDED.budgetLeft, RECORDED.burnRate];
  const samples = await query(prometheus, { query: `{__name__=~"${names.join('|')}"}` });
  const values = new Map(samples.map(({ metric, value }) => [keyOf(metric), promNumber(Number(value?.[1]))]));
  const named = (name: string): Series[] => samples.filter(({ metric }) => metric['__name__'] === name);
  const keysOf = (name: string): Set<string> => new Set(named(name).map(({ metric }) => objectiveKey(metric)));
  const [withBudget, withoutData] = [keysOf(RECORDED.objective), keysOf(RECORDED.withoutData)];
  const neverMatched = named(RECORDED.withoutData).filter(({ metric }) => !withBudget.has(objectiveKey(metric)));

  return [...named(RECORDED.objective), ...neverMatched]
    .map(({ metric, value }): ObjectiveStatus => {
      const read = (name: string, window = ''): number | null =>
        values.get(keyOf({ ...metric, __name__: name, window })) ?? null;
      const { service, labels } = identityOf(metric);
      return {
        service,
        slo: metric['slo'] ?? '',
        labels,
        objective: promNumber(Number(value?.[1]) * 100),
        period: metric['period'] ?? '',
        hasData: !withoutData.has(objectiveKey(metric)),
        budgetLeft: read(RECORDED.budgetLeft),
        burnRate: Object.fromEntries(REPORTED_WINDOWS.map((window) => [window, read(RECORDED.burnRate, window)])),
      };
    })
    .sort((a, b) => a.service.localeCompare(b.service) || a.slo.localeCompare(b.slo));
}
