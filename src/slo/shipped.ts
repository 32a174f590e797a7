import { cache } from './dashboards/cache.js';
import { dependencies } from './dashboards/dependencies.js';
import { entries } from './dashboards/entries.js';
import { operations } from './dashboards/operations.js';
import { buildDashboard } from './dashboards/parts.js';
import { resilience } from './dashboards/resilience.js';
import { runtime } from './dashboards/runtime.js';
import { service } from './dashboards/service.js';
import { slos } from './dashboards/slos.js';
import { sync } from './dashboards/sync.js';
import { rulesFor } from './generate.js';
import { DEFAULT_OBJECTIVES } from './names.js';
import { cacheGroups } from './rules/cache-rules.js';
import { resilienceGroups } from './rules/resilience-rules.js';
import { Clock, renderRules } from './rules/rule.js';
import { serviceGroups } from './rules/service-rules.js';
import { syncGroups } from './rules/sync-rules.js';
import { readDocuments } from './spec/documents.js';

const HEADER = 'Generated from the metric catalog of spanlight.';

/** The files of alerts/, by path, given the content of the default objectives. */
export function shippedRules(objectives: string, clock = new Clock()): Record<string, string> {
  return {
    'alerts/slo.yml': rulesFor(readDocuments(objectives, DEFAULT_OBJECTIVES), {}, clock),
    'alerts/service.yml': renderRules(serviceGroups(clock), HEADER),
    'alerts/resilience.yml': renderRules(resilienceGroups(clock), HEADER),
    'alerts/sync.yml': renderRules(syncGroups(clock), HEADER),
    'alerts/cache.yml': renderRules(cacheGroups(clock), HEADER),
  };
}

/** The files of dashboards/, by path. */
export function shippedDashboards(): Record<string, string> {
  const specs = [service, entries, dependencies, operations, slos, runtime, resilience, sync, cache];
  return Object.fromEntries(
    specs.map((spec) => [`dashboards/${spec.name}.json`, `${JSON.stringify(buildDashboard(spec), null, 2)}\n`]),
  );
}
