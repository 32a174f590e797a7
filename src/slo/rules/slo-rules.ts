import { RECORDED } from '../names.js';
import { literalTemplate, type AlertSettings, type Objective } from '../objective.js';
import { indent, promDuration, promNumber, quote, selector } from '../promql.js';
import { BASE_WINDOW, eventRates } from './event-rates.js';
import { DAY, HOUR, MINUTE, runbookUrl, type Clock, type Rule, type RuleGroup } from './rule.js';

interface WindowPair {
  long: number;
  short: number;
  /** The share of the period's budget that is gone when this pair fires. */
  spent: number;
}

/** From the Google SRE Workbook. For 30 days these are the burn rates 14.4, 6, 3 and 1. */
const URGENCIES = {
  page: {
    name: 'ErrorBudgetFastBurn',
    severity: 'critical',
    pace: 'quickly',
    pairs: [
      { long: HOUR, short: 5 * MINUTE, spent: 0.02 },
      { long: 6 * HOUR, short: 30 * MINUTE, spent: 0.05 },
    ],
  },
  ticket: {
    name: 'ErrorBudgetSlowBurn',
    severity: 'warning',
    pace: 'steadily',
    pairs: [
      { long: DAY, short: 2 * HOUR, spent: 0.1 },
      { long: 3 * DAY, short: 6 * HOUR, spent: 0.1 },
    ],
  },
};

const WINDOWS = [
  ...new Set(Object.values(URGENCIES).flatMap(({ pairs }) => pairs.flatMap(({ long, short }) => [long, short]))),
].sort((a, b) => a - b);

/** With a loose objective the formula would ask for more than all events to fail. */
const HIGHEST_ERROR_RATIO = 0.9;

class ObjectiveRules {
  private readonly objective: Objective;
  private readonly clock: Clock;
  private readonly budget: number;
  private readonly labels: Record<string, string>;

  constructor(objective: Objective, clock: Clock) {
    this.objective = objective;
    this.clock = clock;
    this.budget = Number(((100 - objective.percent) / 100).toFixed(12));
    this.labels = { slo: objective.name, ...(objective.service !== undefined && { service: objective.service }) };
  }

  groups(): RuleGroup[] {
    const { service, name, period, percent } = this.objective;
    const rates = eventRates(this.objective, this.clock, (record) => this.own(record));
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
      ...WINDOWS.map((window) =>
        this.record(RECORDED.errorRatio, this.errorRatio(window), { window: promDuration(window) }),
      ),
      this.record(RECORDED.burnRate, `${this.own(RECORDED.errorRatio)} / ${this.budget}`),
      ...this.alert('page', rates.countsEvents),
      ...this.alert('ticket', rates.countsEvents),
    ];
    const ofPeriod = { period: promDuration(period) };
    const budgetRules = [
      this.record(RECORDED.budgetLeft, `1 - (\n${indent(this.errorRatio(period))}\n) / ${this.budget}`, ofPeriod),
      this.record(RECORDED.objective, `0 * ${this.own(RECORDED.budgetLeft)} + ${promNumber(percent / 100)}`, ofPeriod),
    ];
    const title = ['spanlight', 'slo', service ?? [], name].flat().join(' ');
    return [
      { name: title, interval: this.clock.span(MINUTE / 2), rules },
      // A whole period is the most to read, and changes slowly.
      { name: `${title} (budget)`, interval: this.clock.span(2 * MINUTE), rules: budgetRules },
    ];
  }

  private own(name: string, ...matchers: string[]): string {
    return selector(name, [
      `slo=${quote(this.objective.name)}`,
      `service=${quote(this.objective.service ?? '')}`,
      ...matchers,
    ]);
  }

  private record(record: string, expr: string, labels?: Record<string, string>): Rule {
    return { record, expr, labels: { ...this.labels, ...labels } };
  }

  /** Divides sums, so busy minutes weigh more than quiet ones. No errors, or no events, give 0 and never NaN. */
  private errorRatio(window: number): string {
    // Each sample covers the five minutes before it. Allowing for that lets a page clear 30 minutes after recovery, not 35.
    const range = window <= 30 * MINUTE ? window - BASE_WINDOW : window;
    const sum = (name: string): string =>
      range === 0 ? this.own(name) : `sum_over_time(${this.own(name)}[${this.clock.span(range)}])`;
    return `${sum(RECORDED.errors)}\n/ (${sum(RECORDED.events)} > 0)\nor 0 * ${sum(RECORDED.events)}`;
  }

  /** Never below 1, at which the budget lasts exactly the period. */
  private burnRate({ long, spent }: WindowPair): number {
    return promNumber(Math.min(Math.max(1, (spent * this.objective.period) / long), HIGHEST_ERROR_RATIO / this.budget));
  }

  private condition(pair: WindowPair, countsEvents: boolean): string {
    const { clock } = this;
    const burning = (window: number): string =>
      `${this.own(RECORDED.burnRate, `window="${promDuration(window)}"`)} > ${this.burnRate(pair)}`;
    const clauses = [burning(pair.long), burning(pair.short)];
    if (countsEvents && this.objective.minBadEvents > 0) {
      // Counts made from rates are not whole.
      const least = this.objective.minBadEvents - 0.5;
      const errors = this.own(RECORDED.errors);
      const inWindow = `sum_over_time(${errors}[${clock.span(pair.long)}:${clock.span(MINUTE)}]) * ${clock.seconds(MINUTE)}`;
      clauses.push(`${inWindow} > ${least}`);
    }
    return `(\n${indent(clauses.join('\nand ignoring (window) '))}\n)`;
  }

  private alert(urgency: keyof typeof URGENCIES, countsEvents: boolean): Rule[] {
    const settings: AlertSettings | undefined = this.objective[urgency];
    if (settings === undefined) return [];
    const { name, severity, pace, pairs } = URGENCIES[urgency];
    const { service, percent, period, name: slo } = this.objective;
    const subject = service === undefined ? '{{ $labels.job }}' : literalTemplate(service);
    const conditions = pairs.map((pair) => this.condition(pair, countsEvents));
    const goal = `${slo} (${percent}% over ${promDuration(period)})`;
    return [
      {
        alert: settings.name ?? name,
        expr: `max without (window) (\n${indent(conditions.join(' or '))}\n)`,
        labels: { severity, slo, service: subject, ...settings.labels },
        annotations: {
          summary: `${subject} is ${pace} spending the error budget of ${goal}, at {{ $value | printf "%.1f" }} times the rate it can afford.`,
          runbook_url: runbookUrl('error-budget-burn'),
          ...settings.annotations,
        },
      },
    ];
  }
}

export function sloGroups(objectives: Objective[], clock: Clock): RuleGroup[] {
  return objectives.flatMap((objective) => new ObjectiveRules(objective, clock).groups());
}
