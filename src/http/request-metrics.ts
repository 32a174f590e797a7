import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import type { HistogramSeries, NumberSeries } from '../metrics/series.js';

export interface RequestOutcome {
  method: string;
  scheme: 'http' | 'https';
  version: string;
  route: string | undefined;
  /** Undefined when the connection closed before any response. */
  status: number | undefined;
  errorType: string | undefined;
}

// Looking through a route's few outcomes is quicker than making a key of each request's.
const byRoute = new Map<string | undefined, { outcome: RequestOutcome; series: HistogramSeries }[]>();
let remembered = 0;
const active = { http: new Map<string, NumberSeries>(), https: new Map<string, NumberSeries>() };

export function durationSeries(outcome: RequestOutcome): HistogramSeries {
  const { method, scheme, version, route, status, errorType } = outcome;
  const known = byRoute.get(route) ?? [];
  for (const { outcome: each, series } of known) {
    const isSame = each.status === status && each.method === method && each.errorType === errorType;
    if (isSame && each.scheme === scheme && each.version === version) return series;
  }
  const series = metric(catalog.httpServerDuration).series({
    'http.request.method': method,
    'url.scheme': scheme,
    ...(route !== undefined && { 'http.route': route }),
    ...(status !== undefined && { 'http.response.status_code': status }),
    ...(errorType !== undefined && { 'error.type': errorType }),
    'network.protocol.version': version,
  });
  if (remembered++ < catalog.httpServerDuration.maxSeries) byRoute.set(route, [...known, { outcome, series }]);
  return series;
}

/** Bounded by the known methods. */
export function activeSeries(method: string, scheme: RequestOutcome['scheme']): NumberSeries {
  let series = active[scheme].get(method);
  if (series === undefined) {
    series = metric(catalog.httpServerActive).series({ 'http.request.method': method, 'url.scheme': scheme });
    active[scheme].set(method, series);
  }
  return series;
}
