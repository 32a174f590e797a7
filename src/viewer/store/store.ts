import type { Status } from '../model.js';
import { readPoints } from '../otlp/points.js';
import { readLogs, readSpans } from '../otlp/signals.js';
import { IncreaseStore } from './increases.js';
import { LogStore } from './logs.js';
import { MetricStore } from './metrics.js';
import { TraceStore } from './traces.js';

const MAX_SERVICES = 200;

export class Store {
  readonly traces = new TraceStore();
  readonly logs = new LogStore();
  readonly metrics = new MetricStore();
  readonly increases = new IncreaseStore();
  private readonly services = new Set<string>();

  /** Takes all of a request, or throws a Refusal and takes none of it. */
  receive(signal: string, request: unknown): void {
    if (signal === 'traces') this.traces.add(this.noted(readSpans(request)));
    else if (signal === 'logs') this.logs.add(this.noted(readLogs(request)));
    else {
      const points = this.noted(readPoints(request));
      this.increases.add(points);
      this.metrics.add(points);
    }
  }

  status(): Status {
    return { services: [...this.services].sort(), spans: this.traces.size, lines: this.logs.size };
  }

  private noted<Item extends { service: string }>(items: Item[]): Item[] {
    for (const { service } of items) if (this.services.size < MAX_SERVICES) this.services.add(service);
    return items;
  }
}
