import type { Overview } from '../model.js';
import { here, href, param } from './address.js';
import { Chart } from './chart.js';
import { h, refill, type Child } from './dom.js';
import { counted, duration, number, percent } from '../format.js';
import { overviewTables } from './overview-tables.js';
import { card, welcome, windowFilter, type View } from './parts.js';

const perSecond = (rate: number): string => `${number(rate)}/s`;

export function overviewView(): View<Overview> {
  const rate = new Chart([{ label: 'calls', colour: '--series-0', isFilled: true }], perSecond);
  const errors = new Chart([{ label: 'failed', colour: '--bad', isFilled: true }], (share) => `${number(share)}%`);
  const latency = new Chart(
    ['p50', 'p95', 'p99'].map((label, at) => ({ label, colour: `--series-${[1, 0, 2][at]}` })),
    duration,
  );
  const [heading, tables, empty] = [h('div', { class: 'subject' }), h('div'), welcome()];
  const figures = [0, 1, 2].map((at) => h('p', { class: 'figure', 'data-key': `figure ${at}` }));
  const content = h(
    'div',
    { class: 'stack-of-cards', hidden: true },
    h('div', { class: 'toolbar' }, heading, windowFilter()),
    h(
      'div',
      { class: 'charts' },
      card('Rate', figures[0], rate.element),
      card('Errors', figures[1], errors.element),
      card(['Latency ', h('span', { class: 'muted' }, 'a point opens its trace')], figures[2], latency.element),
    ),
    tables,
  );
  empty.hidden = true;

  return {
    title: 'Overview',
    element: h('div', {}, empty, content),
    show(overview, { services }) {
      const { subject, total, steps, exemplars } = overview;
      const name = param('route') || param('operation');
      empty.hidden = services.length > 0;
      content.hidden = !empty.hidden;
      refill(
        heading,
        h('h1', {}, subject),
        name && h('a', { href: here({ route: '', operation: '' }), 'data-key': 'all' }, 'Show all'),
      );
      const failedTraces = href('/traces', { service: param('service'), name, error: '1' });
      const texts: [string, Child][] = [
        [perSecond(total.rate), counted(total.count, 'call')],
        [
          percent(total.errors, total.count),
          total.errors > 0 && h('a', { href: failedTraces, class: 'bad' }, counted(total.errors, 'failure')),
        ],
        [duration(total.p95), `at p95 · p50 ${duration(total.p50)} · p99 ${duration(total.p99)}`],
      ];
      texts.forEach(([value, more], at) =>
        refill(figures[at] as HTMLElement, h('strong', {}, value), h('span', { class: 'muted' }, more)),
      );
      const times = steps.map(({ time }) => time);
      rate.show(times, [steps.map((step) => step.rate)]);
      errors.show(times, [steps.map((step) => (100 * step.errors) / step.count || 0)]);
      latency.show(
        times,
        (['p50', 'p95', 'p99'] as const).map((key) => steps.map((step) => step[key])),
        exemplars,
      );
      refill(tables, overviewTables(overview));
    },
    close: () => [rate, errors, latency].forEach((chart) => chart.close()),
  };
}
