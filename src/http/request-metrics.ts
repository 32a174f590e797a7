import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import type { HistogramSeries, NumberSeries } from '../metrics/series.js';

export interface Outcome {
  method: string;
  scheme: string;
  version: string;
  route: string;
  /** Undefined when the connection closed before any response. */
  status: number | undefined;
  errorType: string | undefined;
}

// A short key finds a series without the sorting that a set of attributes needs.
const durations = new Map<string, HistogramSeries>();
const active = new Map<string, NumberSeries>();

export function durationSeries({ method, scheme, version, route, status, errorType }: Outcome): HistogramSeries {
  const key = `${method} ${scheme} ${version} ${status} ${errorType} ${route}`;
  let series = durations.get(key);
  if (series === undefined) {
    series = metric(catalog.httpServerDuration).series({
      'http.request.method': method,
      'url.scheme': scheme,
      'http.route': route,
      ...(status !== undefined && { 'http.response.status_code': status }),
      ...(errorType !== undefined && { 'error.type': errorType }),
      'network.protocol.version': version,
    });
    if (durations.size < catalog.httpServerDuration.maxSeries) durations.set(key, series);
  }
  return series;
}

/** Bounded by the known methods and the two schemes. */
export function activeSeries(method: string, scheme: string): NumberSeries {
  let series = active.get(method + scheme);
  if (series === undefined) {
    series = metric(catalog.httpServerActive).series({ 'http.request.method': method, 'url.scheme': scheme });
    active.set(method + scheme, series);
  }
  return series;
}
