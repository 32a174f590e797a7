import { errorMessage } from '../shared/error-details.js';
import { SpanlightError } from '../shared/errors.js';
import { warnOnce } from '../shared/warn.js';

const INSTANT_TIMEOUT_MS = 15_000;
/** Just over Prometheus's own limit on a query, so that its answer says what happened. */
const RANGE_TIMEOUT_MS = 130_000;
const MAX_ANSWER_BYTES = 32 * 1024 * 1024;
/** What Prometheus and its relatives say of a query that would work over a shorter range. */
const TOO_LARGE = /too many samples|exceeded|timed out|timeout|larger than|HTTP 50[34]/i;

export interface Prometheus {
  url: string;
  headers: Record<string, string>;
}

export type Point = [seconds: number, value: string];

/** An instant query gives `value`, and a range query `values`. */
export interface Series {
  metric: Record<string, string>;
  value?: Point;
  values?: Point[];
}

export const isTooLarge = (error: unknown): boolean =>
  error instanceof SpanlightError && TOO_LARGE.test(errorMessage(error.cause));

async function readText(response: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_ANSWER_BYTES) throw new Error('the answer is larger than 32 MiB');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** What is not JSON gives nothing, and is then refused like any other answer of the wrong shape. */
function parsed(body: string): { status?: unknown; error?: unknown; warnings?: unknown; data?: { result?: unknown } } {
  try {
    return Object(JSON.parse(body)) as object;
  } catch {
    return {};
  }
}

function isSeries(given: Series | null): given is Series {
  const points: unknown = given?.value ? [given.value] : given?.values;
  return (
    Boolean(given?.metric) &&
    Array.isArray(points) &&
    points.every((point) => Array.isArray(point) && Number.isFinite(point[0]))
  );
}

function seriesIn({ ok, status }: Response, body: string): Series[] {
  const { status: outcome, error, warnings, data } = parsed(body);
  // Only Prometheus's own message is repeated. A proxy's page may echo the credentials.
  if (!ok) throw new Error(`HTTP ${status}${outcome === 'error' && typeof error === 'string' ? `, ${error}` : ''}`);
  const result = data?.result as (Series | null)[] | undefined;
  if (!Array.isArray(result) || !result.every(isSeries))
    throw new Error("the answer is not from Prometheus's query API");
  // Thanos and Mimir say here that a part of the data was out of reach.
  if (Array.isArray(warnings))
    for (const each of warnings) warnOnce(`Prometheus warns: ${errorMessage(each).slice(0, 300)}`);
  return result;
}

/** A long query does not fit into a URL, so those over a range are posted. */
export async function query(prometheus: Prometheus, parameters: Record<string, string>): Promise<Series[]> {
  const isRange = 'step' in parameters;
  const url = new URL(prometheus.url);
  url.pathname = `${url.pathname.replace(/\/+$/, '')}/api/v1/${isRange ? 'query_range' : 'query'}`;
  if (!isRange) for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
  try {
    const headers = new Headers(prometheus.headers);
    if (url.username || url.password) {
      headers.set(
        'authorization',
        `Basic ${Buffer.from(decodeURIComponent(`${url.username}:${url.password}`)).toString('base64')}`,
      );
      url.username = url.password = '';
    }
    const response = await fetch(url, {
      ...(isRange && { method: 'POST', body: new URLSearchParams(parameters) }),
      headers,
      redirect: 'manual',
      signal: AbortSignal.timeout(isRange ? RANGE_TIMEOUT_MS : INSTANT_TIMEOUT_MS),
    });
    return seriesIn(response, await readText(response));
  } catch (cause) {
    const inner = (cause as { cause?: { code?: string } }).cause;
    const reason = inner?.code ?? errorMessage(inner ?? cause);
    throw new SpanlightError('SPANLIGHT_PROMETHEUS_FAILED', `could not query ${url.origin}${url.pathname}: ${reason}`, {
      cause,
    });
  }
}
