// Whether a job is there at all: down, silent or crash-looping.
import { catalog } from '../../metrics/catalog.js';
import type { MetricDefinition } from '../../metrics/definition.js';
import { DEPLOYMENT, MAY_STOP, PLACE_LABELS, RECORDED } from '../names.js';
import { indent, promNumber, selector, series } from '../promql.js';
import { except, firing, firstOf, jobAlert, where } from './alert.js';
import { DAY, MINUTE, type Clock, type Rule } from './rule.js';

const OUTAGES = ['ServiceDown', 'ServiceSilent', 'CrashLooping'];
/** A process that has run this long has started well. */
const STEADY = 4 * MINUTE;
/** Pushed series linger for five minutes. A process without a sample in this time is taken to be gone. */
const FRESH = 2 * MINUTE;
/** A script that runs briefly is meant to end. */
const LONG_RUNNING = 10 * MINUTE;

/** Kubernetes ends its back-off when a process has run this long. An instance that keeps restarting has to do so too. */
const RECOVERED = 10 * MINUTE;

const UPTIME = series(catalog.processUptime);
const UNREACHABLE = `max by (${DEPLOYMENT}) (up) == 0`;

const grouped = (expr: string): string =>
  `group by (${DEPLOYMENT}) (${expr.includes('\n') ? `\n${indent(expr)}\n` : expr})`;
const counts = (...metrics: MetricDefinition[]): string =>
  metrics.map((metric) => series(metric, [], '_count')).join(' or ');

/** A declaration applies to every deployment that has the labels which it gives, so each choice of them is tried. */
function unlessDeclared(expr: string): string {
  const choices = PLACE_LABELS.reduce<string[][]>((all, name) => all.flatMap((each) => [each, [...each, name]]), [[]]);
  const declarations = choices.map((given) => {
    const leftOut = PLACE_LABELS.filter((name) => !given.includes(name)).map((name) => `${name}=""`);
    return `\nunless on (${['job', ...given].join(', ')}) ${selector(MAY_STOP, leftOut)}`;
  });
  return expr + declarations.join('');
}

class PresenceRules {
  private readonly clock: Clock;
  private readonly steady: number;

  constructor(clock: Clock) {
    this.clock = clock;
    this.steady = clock.seconds(STEADY);
  }

  records(): Rule[] {
    const { clock, steady } = this;
    const restarting = `resets(${this.last(UPTIME, 10 * MINUTE)}) > 0 and last_over_time(${this.last(UPTIME, 6 * MINUTE)}) < ${steady}`;
    const others = counts(catalog.operationDuration, catalog.messageDuration);
    return [
      { record: RECORDED.serving, expr: grouped(counts(catalog.httpServerDuration, catalog.rpcServerDuration)) },
      { record: RECORDED.reporting, expr: grouped(`${UPTIME} or ${RECORDED.serving} or ${others}`) },
      { record: RECORDED.watched, expr: unlessDeclared(this.remembered(RECORDED.reporting)) },
      { record: RECORDED.oldest, expr: `max by (${DEPLOYMENT}) (last_over_time(${this.last(UPTIME, FRESH)}))` },
      {
        record: RECORDED.started,
        // Rounding hides the jitter of scrapes, so that a change is a new start.
        expr: `round(max by (${DEPLOYMENT}) (timestamp(${UPTIME}) - (${UPTIME} < ${steady})), ${promNumber(clock.seconds(10_000))})`,
      },
      {
        record: RECORDED.unsteady,
        expr: where(
          grouped(
            `${except(this.remembered(RECORDED.oldest), `${RECORDED.oldest} >= ${steady}`)}\nor (${restarting})\nor (${this.restarted(2)})`,
          ),
          RECORDED.watched,
        ),
      },
    ];
  }

  alerts(): Rule[] {
    const { clock } = this;
    const served = where(RECORDED.watched, this.remembered(RECORDED.serving));
    const ranLong = `${this.remembered(RECORDED.oldest)} >= ${clock.seconds(LONG_RUNNING)}`;
    const gone = { for: clock.span(2 * MINUTE), runbook: 'service-down' };
    const outage = (name: string, trigger: string): string => firstOf(OUTAGES, name, trigger, RECORDED.unsteady);
    // Another SDK's service has no metric of ours at all from a restart until its first request.
    const idleStranger = `(max by (${DEPLOYMENT}) (up) == 1 unless on (${DEPLOYMENT}) ${this.remembered(RECORDED.oldest)})`;
    const isMeantToLast = `(${this.remembered(RECORDED.serving)} or ${ranLong} or ${grouped('up')})`;
    return [
      jobAlert('ServiceDown', {
        severity: 'critical',
        summary: 'No instance of {{ $labels.job }} answers a scrape, or none has run steadily since.',
        expr: outage('ServiceDown', where(served, UNREACHABLE)),
        ...gone,
      }),
      jobAlert('ServiceSilent', {
        severity: 'critical',
        summary: '{{ $labels.job }} served requests and has stopped reporting, so it may be down.',
        expr: outage('ServiceSilent', except(served, RECORDED.reporting, UNREACHABLE, idleStranger)),
        ...gone,
      }),
      jobAlert('CrashLooping', {
        severity: 'critical',
        summary: 'The processes of {{ $labels.job }} end soon after they start.',
        expr: outage('CrashLooping', where(RECORDED.watched, isMeantToLast, this.crashLoop())),
        for: clock.span(MINUTE),
      }),
      jobAlert('WorkerSilent', {
        severity: 'warning',
        summary: '{{ $labels.job }}, which serves no requests, has stopped reporting.',
        expr: except(
          RECORDED.watched,
          RECORDED.reporting,
          this.remembered(RECORDED.serving),
          `${this.remembered(RECORDED.oldest)} < ${clock.seconds(LONG_RUNNING)}`,
          firing('CrashLooping'),
        ),
        ...gone,
      }),
    ];
  }

  /** A deploy starts many processes too, but those grow old. */
  private crashLoop(): string {
    const { clock, steady } = this;
    const starts = this.last(RECORDED.started, 5 * MINUTE);
    const ages = this.last(RECORDED.oldest, 3 * MINUTE);
    const span = `(max_over_time(${starts}) - min_over_time(${starts}))`;
    const signs = [
      // At least three generations, none of which has lasted.
      where(
        `${span} >= 2 * (max_over_time(${ages}) < ${steady})`,
        `${span} >= ${clock.seconds(3 * MINUTE)}`,
        `changes(${starts}) >= 2`,
      ),
      // The last process died young, and the next is held back.
      except(`last_over_time(${ages}) < ${steady}`, RECORDED.oldest),
      // One instance has been restarting for minutes, whatever the others do.
      [
        `resets(${this.last(UPTIME, 10 * MINUTE)}) >= 3`,
        `min_over_time(${this.last(UPTIME, FRESH)}) < ${clock.seconds(MINUTE)}`,
        `last_over_time(${this.last(UPTIME, 5 * MINUTE)} offset ${clock.span(STEADY)}) < ${steady}`,
      ].join('\nand '),
      // Its processes last some minutes each, as they do when memory runs out.
      this.restarted(4),
    ];
    return `(${signs.map(grouped).join(' or ')})`;
  }

  /** The instances that have restarted so many times in half an hour, and have not yet recovered. */
  private restarted(times: number): string {
    const isYoung = `last_over_time(${this.last(UPTIME, 6 * MINUTE)}) < ${this.clock.seconds(RECOVERED)}`;
    return `resets(${this.last(UPTIME, 30 * MINUTE)}) >= ${times} and ${isYoung}`;
  }

  private last(name: string, window: number): string {
    return `${name}[${this.clock.span(window)}]`;
  }

  private remembered(name: string): string {
    return `max_over_time(${this.last(name, DAY)})`;
  }
}

export function presenceRules(clock: Clock): Rule[] {
  const rules = new PresenceRules(clock);
  return [...rules.records(), ...rules.alerts()];
}
