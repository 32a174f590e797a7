import { catalog } from '../metrics/catalog.js';
import { outcomeSeries } from '../metrics/outcomes.js';
import { metric } from '../metrics/registry.js';
import type { NumberSeries } from '../metrics/series.js';
import type { NextTick } from './schedule.js';

export class TaskTelemetry {
  private readonly ticks: (outcome: string) => NumberSeries;
  private readonly lastSuccess: NumberSeries;
  private readonly due: NumberSeries;
  private readonly next: NextTick;

  constructor(name: string, next: NextTick) {
    const attributes = { 'task.name': name };
    this.next = next;
    this.ticks = outcomeSeries(metric(catalog.taskTicks), attributes);
    this.lastSuccess = metric(catalog.taskLastSuccess).series(attributes);
    this.due = metric(catalog.taskDue).series(attributes);
    this.expectSuccess();
  }

  ticked(outcome: 'success' | 'error' | 'skipped'): void {
    this.ticks(outcome).add(1);
    if (outcome !== 'success') return;
    this.lastSuccess.set(Date.now() / 1000);
    this.expectSuccess();
  }

  /** A task that has been stopped is not overdue. */
  stopped(): void {
    this.due.reset();
  }

  /** The second tick from now, so that one failed run raises no alert. */
  private expectSuccess(): void {
    this.due.set(this.next(this.next(Date.now())) / 1000);
  }
}
