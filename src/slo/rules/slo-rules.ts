import { budgetOf, burnLimit, leastBadEvents, rangeOf, URGENCIES, WINDOWS } from '../burn-policy.js';
import type { Urgency, WindowPair } from '../burn-policy.js';
import { RECORDED, VARIANT } from '../names.js';
import { literalTemplate, type Objective } from '../objective.js';
import { indent, promDuration, promNumber, quote, selector, withLabel } from '../promql.js';
import { eventRates } from './event-rates.js';
import { DAY, MINUTE, runbookUrl, type Clock, type Rule, type RuleGroup } from './rule.js';

const ofWindow = (window: number): Record<string, string> => ({ window: promDuration(window) });

class ObjectiveRules {
  private readonly objective: Objective;
  private readonly clock: Clock;
  private readonly budget: number;
  private readonly labels: Record<string, string>;
  /** Names the service in an alert's labels and annotations. */
  private readonly subject: string;

  constructor(objective: Objective, clock: Clock) {
    const { name, service, variant, seriesLabels } = objective;
    this.objective = objective;
    this.clock = clock;
    this.budget = budgetOf(objective);
    this.labels = {
      ...seriesLabels,
      slo: name,
      ...(service !== undefined && { service }),
      ...(variant && { [VARIANT]: variant }),
    };
    this.subject = service === undefined ? '{{ $labels.job }}' : literalTemplate(service);
  }

  groups(): RuleGroup[] {
    const { service, name, variant, period, percent } = this.objective;
    const rates = eventRates(this.objective, this.clock, (_, range) => `${this.own(RECORDED.succeeded)}[${range}]`);
    const [events, good] = [this.own(RECORDED.events), this.own(RECORDED.good)];
    const shortfall = `clamp_min(${events} - ${good}, 0)`;
    const rules = [
      ...(rates.succeeded ? [this.record(RECORDED.succeeded, rates.succeeded)] : []),
      this.record(RECORDED.events, rates.total),
      ...('bad' in rates
        ? [this.record(RECORDED.errors, rates.bad)]
        : [
            this.record(RECORDED.good, rates.good),
            this.record(RECORDED.errors, rates.noGoodMeansBad ? `${shortfall} or ${events}` : shortfall),
          ]),
      ...WINDOWS.map((window) => this.record(RECORDED.errorRatio, this.errorRatio(window), ofWindow(window))),
      this.record(RECORDED.burnRate, `${this.own(RECORDED.errorRatio)} / ${this.budget}`),
      ...this.alert('page', rates.countsEvents),
      ...this.alert('ticket', rates.countsEvents),
      ...this.withoutData(),
    ];
    const ofPeriod = { period: promDuration(period) };
    const budgetRules = [
      this.record(RECORDED.budgetLeft, `1 - (\n${indent(this.errorRatio(period))}\n) / ${this.budget}`, ofPeriod),
      this.record(RECORDED.objective, `0 * ${this.own(RECORDED.budgetLeft)} + ${promNumber(percent / 100)}`, ofPeriod),
    ];
    const title = ['spanlight', 'slo', service ?? [], name, variant ?? []].flat().join(' ');
    return [
      { name: title, interval: this.clock.span(MINUTE / 2), rules },
      // A whole period is the most to read, and changes slowly.
      { name: `${title} (budget)`, interval: this.clock.span(2 * MINUTE), rules: budgetRules },
    ];
  }

  private own(name: string, window?: number): string {
    const { name: slo, service = '', variant = '' } = this.objective;
    const identity = [`slo=${quote(slo)}`, `service=${quote(service)}`, `${VARIANT}=${quote(variant)}`];
    return selector(name, window === undefined ? identity : [...identity, `window="${promDuration(window)}"`]);
  }

  private record(record: string, expr: string, labels?: Record<string, string>): Rule {
    return { record, expr, labels: { ...this.labels, ...labels } };
  }

  /** Divides sums, so busy minutes weigh more than quiet ones. No errors, or no events, give 0 and never NaN. */
  private errorRatio(window: number): string {
    const range = rangeOf(window);
    const sum = (name: string): string =>
      range === 0 ? this.own(name) : `sum_over_time(${this.own(name)}[${this.clock.span(range)}])`;
    return `${sum(RECORDED.errors)}\n/ (${sum(RECORDED.events)} > 0)\nor 0 * ${sum(RECORDED.events)}`;
  }

  /** The share of a window's events that its history holds, if the time before that was as busy as its busiest moment. */
  private history(window: number): Rule {
    const [events, range] = [this.own(RECORDED.events), this.clock.span(window)];
    const missing = `clamp_min(${window / MINUTE} / count_over_time(${events}[${range}:${this.clock.span(MINUTE)}]) - 1, 0)`;
    const peak = `max_over_time(${events}[${range}]) / (avg_over_time(${events}[${range}]) > 0)`;
    return this.record(RECORDED.history, `1 / (\n  1 + ${missing}\n  * ${peak}\n)`, ofWindow(window));
  }

  private condition(pair: WindowPair, countsEvents: boolean): string {
    const { clock, objective } = this;
    const limit = burnLimit(objective, pair);
    const burnRate = (window: number): string => this.own(RECORDED.burnRate, window);
    // The first clause gives the alert its value.
    const clauses = [
      objective.slothLabels ? this.own(RECORDED.errorRatio, pair.short) : burnRate(pair.long),
      // A few errors are a large share of a short history, but spend little of the budget.
      `${burnRate(pair.long)} * ${this.own(RECORDED.history, pair.long)} > ${limit}`,
      `${burnRate(pair.short)} > ${limit}`,
    ];
    if (countsEvents && objective.minBadEvents > 0) {
      const errors = `${this.own(RECORDED.errors)}[${clock.span(pair.long)}:${clock.span(MINUTE)}]`;
      clauses.push(`sum_over_time(${errors}) * ${clock.seconds(MINUTE)} > ${leastBadEvents(objective)}`);
    }
    return `(\n${indent(clauses.join('\nand ignoring (window) '))}\n)`;
  }

  private alert(urgency: Urgency, countsEvents: boolean): Rule[] {
    const { percent, period, name: slo, slothLabels, [urgency]: settings } = this.objective;
    if (settings === undefined) return [];
    const { name, severity, pace, pairs } = URGENCIES[urgency];
    const conditions = pairs.map((pair) => this.condition(pair, countsEvents));
    const expr = `max without (window, ${VARIANT}) (\n${indent(conditions.join(' or '))}\n)`;
    const goal = `${slo} (${percent}% over ${promDuration(period)})`;
    const measure = slothLabels
      ? 'with {{ $value | humanizePercentage }} of its events bad'
      : 'at {{ $value | printf "%.1f" }} times the rate it can afford';
    return [
      ...pairs.map(({ long }) => this.history(long)),
      {
        alert: settings.name ?? name,
        expr: Object.entries(slothLabels ?? {}).reduce((inner, pair) => withLabel(inner, ...pair), expr),
        labels: { severity, slo, service: this.subject, ...settings.labels },
        annotations: {
          summary: `${this.subject} is ${pace} spending the error budget of ${goal}, ${measure}.`,
          runbook_url: runbookUrl('error-budget-burn'),
          ...settings.annotations,
        },
      },
    ];
  }

  /** A route that is seldom used has no series from a deploy until its next request, so this looks back a day. */
  private withoutData(): Rule[] {
    const { name: slo, service, percent, period, indicator, withoutData: settings } = this.objective;
    if (settings === undefined) return [];
    const absent = `absent_over_time(${this.own(RECORDED.events)}[${this.clock.span(DAY)}])`;
    const subject = service === undefined ? slo : `${slo} of ${this.subject}`;
    return [
      this.record(RECORDED.withoutData, `${absent} * ${promNumber(percent / 100)}`, { period: promDuration(period) }),
      {
        alert: settings.name ?? 'ObjectiveWithoutData',
        expr: `max without (period, ${VARIANT}) (${this.own(RECORDED.withoutData)})`,
        for: this.clock.span(15 * MINUTE + ('maxAge' in indicator ? indicator.maxAge : 0)),
        labels: {
          severity: 'warning',
          slo,
          ...(service !== undefined && { service: this.subject }),
          ...settings.labels,
        },
        annotations: {
          summary: `The objective ${subject} matches no series, so it cannot alert.`,
          runbook_url: runbookUrl('objective-without-data'),
        },
      },
    ];
  }
}

export function sloGroups(objectives: Objective[], clock: Clock): RuleGroup[] {
  return objectives.flatMap((objective) => new ObjectiveRules(objective, clock).groups());
}
