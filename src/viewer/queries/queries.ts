// The one set of questions that the page, `spanlight show` and the MCP tools ask.
import { parseDuration } from '../../config/duration.js';
import { boolean } from '../../config/kinds.js';
import { errorGroups } from '../analysis/errors.js';
import { findings } from '../analysis/findings.js';
import { profileOf } from '../analysis/flame-graph.js';
import { metricsOf } from '../analysis/metrics.js';
import { serviceMap } from '../analysis/service-map.js';
import { traceDetail } from '../analysis/trace-detail.js';
import type { ErrorGroup, Finding, Matches, NumberedLine, TraceDetail, TraceSummary } from '../model.js';
import type { Objective } from '../overview/burn.js';
import { overviewOf } from '../overview/overview.js';
import { Refusal } from '../refusal.js';
import type { ProfileStore } from '../store/profiles.js';
import type { Store } from '../store/store.js';

const DEFAULT_WINDOW_MS = 300_000;
const LONGEST_WINDOW_MS = 3_600_000;
const MAX_FILTER = 1000;

export interface Sources {
  store: Store;
  profiles: ProfileStore;
  objectives: Objective[];
  /** Where spanlight's own code is, which in a linked checkout is not under node_modules. */
  ownFolder: string;
}

export class Queries {
  private readonly sources: Sources;
  private readonly filters: URLSearchParams;

  constructor(sources: Sources, filters: URLSearchParams) {
    this.sources = sources;
    this.filters = filters;
  }

  errors(): Matches<ErrorGroup> {
    return errorGroups(this.sources.store, { ...this.common(), text: this.text('text') });
  }

  findings(): Matches<Finding> {
    return findings(this.sources.store, { ...this.common(), kind: this.text('kind') });
  }

  traces(): Matches<TraceSummary> {
    return this.sources.store.traces.search({
      ...this.common(),
      field: this.text('field'),
      name: this.text('name'),
      onlyFailed: boolean.fromText(this.text('error')) === true,
      minDuration: this.milliseconds('min'),
      slowestFirst: this.text('sort') === 'slowest',
    });
  }

  trace(id = this.text('id')): TraceDetail {
    return traceDetail(this.sources.store, id);
  }

  logs(): Matches<NumberedLine> {
    const [field, text, level] = [this.text('field'), this.text('text'), this.text('level').toLowerCase()];
    return this.sources.store.logs.search({ ...this.common(), field, text, level });
  }

  /** Answers a path of the page. These are between the page and its server, and may change with any release. */
  forPage(view: string): unknown {
    const { store, profiles, objectives, ownFolder } = this.sources;
    const service = this.text('service');
    const window = Math.min(this.milliseconds('window') || DEFAULT_WINDOW_MS, LONGEST_WINDOW_MS);
    switch (view) {
      case 'errors':
      case 'findings':
      case 'traces':
      case 'logs':
        return this[view]();
      case 'status':
        return store.status();
      case 'own-folder':
        return ownFolder;
      case 'overview':
        return overviewOf(store, objectives, {
          service,
          window,
          route: this.text('route'),
          operation: this.text('operation'),
        });
      case 'map':
        return serviceMap(store, { service, window });
      case 'metrics':
        return metricsOf(store.metrics, {
          service,
          window,
          text: this.text('text'),
          name: this.text('name'),
          by: this.text('by'),
        });
      case 'profiles':
        return profileOf(profiles, {
          service,
          from: this.milliseconds('from') || Date.now() - window,
          to: this.milliseconds('to') || Infinity,
          showsLibraries: this.text('libraries') !== '',
        });
    }
    if (view.startsWith('traces/')) return this.trace(view.slice('traces/'.length));
    throw new Refusal(404, 'There is no such query.');
  }

  private common(): { service: string; since: number } {
    return {
      service: this.text('service'),
      since: this.text('since') === '' ? 0 : Date.now() - this.milliseconds('since'),
    };
  }

  private text(name: string): string {
    const value = this.filters.get(name)?.trim() ?? '';
    if (value.length > MAX_FILTER) throw new Refusal(400, `${name} is longer than ${MAX_FILTER} characters.`);
    return value;
  }

  private milliseconds(name: string): number {
    const value = parseDuration(this.text(name)) ?? Number(this.text(name));
    if (value >= 0) return value;
    throw new Refusal(400, `"${this.text(name)}" is no duration. Write one such as 250ms or 2s.`);
  }
}
