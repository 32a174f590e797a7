import { errorMessage } from '../shared/error-details.js';
import { SpanlightError } from '../shared/errors.js';
import { RECORDED } from './names.js';
import { promNumber } from './promql.js';

export const REPORTED_WINDOWS = ['5m', '1h', '6h', '3d'];
const TIMEOUT_MS = 15_000;
const MAX_ANSWER_BYTES = 32 * 1024 * 1024;

export interface ObjectiveStatus {
  service: string;
  slo: string;
  /** Any further labels, from a query of the user's that keeps some. */
  labels: Record<string, string>;
  /** A percentage. */
  objective: number;
  period: string;
  /** 1 is untouched, and below 0 overspent. */
  budgetLeft: number | null;
  /** By window. Null where the window has no data. */
  burnRate: Record<string, number | null>;
}

interface Sample {
  metric: Record<string, string>;
  value: [number, string];
}

async function readText(response: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_ANSWER_BYTES) throw new Error('the answer is larger than 32 MiB');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function samplesIn(body: string): Sample[] {
  try {
    const { result } = (JSON.parse(body) as { data: { result: Sample[] } }).data;
    if (result.every(({ metric, value }) => typeof metric['__name__'] === 'string' && Array.isArray(value)))
      return result;
  } catch {
    // Refused below, like any other answer of the wrong shape.
  }
  throw new Error("the answer is not from Prometheus's query API");
}

async function query(base: string, given: Record<string, string>, promql: string): Promise<Sample[]> {
  const url = new URL(base);
  url.pathname = `${url.pathname.replace(/\/+$/, '')}/api/v1/query`;
  url.searchParams.set('query', promql);
  try {
    const headers = new Headers(given);
    if (url.username || url.password) {
      headers.set(
        'authorization',
        `Basic ${Buffer.from(decodeURIComponent(`${url.username}:${url.password}`)).toString('base64')}`,
      );
      url.username = url.password = '';
    }
    const response = await fetch(url, { headers, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) });
    const body = await readText(response);
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    return samplesIn(body);
  } catch (cause) {
    const inner = (cause as { cause?: { code?: string } }).cause;
    const reason = inner?.code ?? errorMessage(inner ?? cause);
    throw new SpanlightError('SPANLIGHT_PROMETHEUS_FAILED', `could not query ${url.origin}${url.pathname}: ${reason}`, {
      cause,
    });
  }
}

/** Every objective whose rules a Prometheus runs. */
export async function fetchStatuses(base: string, headers: Record<string, string>): Promise<ObjectiveStatus[]> {
  const samples = await query(
    base,
    headers,
    `{__name__=~"${RECORDED.objective}|${RECORDED.budgetLeft}|${RECORDED.burnRate}"}`,
  );
  const keyOf = ({ __name__: name = '', window = '', period: _period, ...rest }: Sample['metric']): string =>
    JSON.stringify([name, window, Object.entries(rest).sort()]);
  const values = new Map(samples.map(({ metric, value }) => [keyOf(metric), promNumber(Number(value[1]))]));

  const objectives = samples.filter(({ metric }) => metric['__name__'] === RECORDED.objective);
  return objectives
    .map(({ metric, value }): ObjectiveStatus => {
      const { __name__: _name, job = '', service = job, slo = '', period = '', ...labels } = metric;
      const read = (name: string, window = ''): number | null =>
        values.get(keyOf({ ...metric, __name__: name, window })) ?? null;
      return {
        service,
        slo,
        labels: job === service || job === '' ? labels : { job, ...labels },
        objective: promNumber(Number(value[1]) * 100),
        period,
        budgetLeft: read(RECORDED.budgetLeft),
        burnRate: Object.fromEntries(REPORTED_WINDOWS.map((window) => [window, read(RECORDED.burnRate, window)])),
      };
    })
    .sort((a, b) => a.service.localeCompare(b.service) || a.slo.localeCompare(b.slo));
}
