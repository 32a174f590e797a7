import { count, counted, duration, number } from '../format.js';
import type { MetricGroup, Metrics } from '../model.js';
import { here, param } from './address.js';
import { Chart } from './chart.js';
import { h, refill, type Child } from './dom.js';
import { card, filterBar, note, table, textFilter, welcome, windowFilter, type View } from './parts.js';

type Chosen = NonNullable<Metrics['chosen']>;

const MAX_LINES = 6;
const CHARTS = { counter: 'Rate', gauge: 'Value', histogram: 'Mean' };
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

function inUnit(value: number | null, unit: string): string {
  if (value === null) return duration(null);
  if (unit === 's' || unit === 'ms') return duration(unit === 's' ? 1000 * value : value);
  if (unit === 'By')
    return Math.abs(value) < 2 ** 20 ? `${number(value / 1024)} KiB` : `${number(value / 2 ** 20)} MiB`;
  return compact.format(value);
}

/** The largest, in the order of their labels, so that a line keeps its colour when the ranks change. */
const chartedOf = ({ groups }: Chosen): MetricGroup[] =>
  groups.items.slice(0, MAX_LINES).sort((a, b) => (a.label < b.label ? -1 : 1));

function groupTable(chosen: Chosen): HTMLElement {
  const { kind, unit, groups } = chosen;
  const total = (value: number): string =>
    Number.isInteger(value) && !['s', 'ms', 'By'].includes(unit) ? count(value) : inUnit(value, unit);
  const rows = [...chartedOf(chosen), ...groups.items.slice(MAX_LINES)].map(({ label, value, mean, p95 }, at) => ({
    key: label,
    cells: [
      h(
        'span',
        {
          class: 'service',
          style: `--colour: ${at < MAX_LINES ? `var(--series-${at})` : 'transparent'}`,
          title: label,
        },
        label,
      ),
      ...(kind === 'histogram' ? [count(value), inUnit(mean, unit), inUnit(p95, unit)] : [total(value)]),
    ],
  }));
  const columns = { counter: ['Total#'], gauge: ['Latest#'], histogram: ['Count#', 'Mean#', 'p95#'] }[kind];
  return table([param('by') || 'Series', ...columns], rows);
}

function heading({ name, kind, description, attributes }: Chosen): Child {
  const choices = ['', 'service.name', ...attributes].map((by) =>
    h(
      'a',
      {
        href: here({ name, by }),
        class: 'button',
        'aria-current': by === param('by') && 'true',
        'data-key': `by ${by}`,
      },
      by || 'everything',
    ),
  );
  return [
    h('div', { class: 'subject' }, h('h1', {}, name), h('span', { class: 'pill plain' }, kind)),
    description && h('p', { class: 'muted' }, description),
    h('p', { class: 'inline-list' }, h('span', { class: 'muted' }, 'Split by'), choices),
  ];
}

export function metricsView(): View<Metrics> {
  const [list, head, plot, groups, empty] = [
    h('div', { class: 'card metric-list' }),
    h('div', { class: 'stack-of-lines' }),
    h('div'),
    h('div'),
    h('div'),
  ];
  const content = h(
    'div',
    { class: 'metrics', hidden: true },
    list,
    h('div', { class: 'stack-of-cards' }, head, plot, groups),
  );
  let drawn: { shape: string; chart: Chart } | undefined;

  function showChosen(chosen: Chosen): void {
    const { name, kind, unit, times } = chosen;
    const lines = chartedOf(chosen);
    const shape = JSON.stringify([name, lines.map(({ label }) => label)]);
    if (drawn?.shape !== shape) {
      drawn?.chart.close();
      const format = (value: number): string => `${inUnit(value, unit)}${kind === 'counter' ? '/s' : ''}`;
      drawn = {
        shape,
        chart: new Chart(
          lines.map(({ label }, at) => ({
            label: label.length > 32 ? `…${label.slice(-31)}` : label,
            colour: `--series-${at}`,
          })),
          format,
        ),
      };
      refill(plot, card(CHARTS[kind], drawn.chart.element));
    }
    drawn.chart.show(
      times,
      lines.map(({ steps }) => steps),
    );
    const { total, items } = chosen.groups;
    refill(head, heading(chosen));
    refill(
      groups,
      card(
        [
          `${count(total)} series`,
          total > items.length && h('span', { class: 'muted' }, ` showing the largest ${items.length}`),
        ],
        groupTable(chosen),
      ),
    );
  }

  return {
    title: 'Metrics',
    element: h(
      'div',
      { class: 'stack-of-cards' },
      filterBar(textFilter('Metric', 'text', 'part of its name'), windowFilter()),
      content,
      empty,
    ),
    show({ all, chosen }, { services }) {
      content.hidden = chosen === null;
      refill(
        empty,
        content.hidden &&
          (services.length === 0 ? welcome() : card('Metrics', note('No metric of this name has arrived.'))),
      );
      const links = all.items.map(({ name }) =>
        h(
          'a',
          {
            href: here({ name, by: '' }),
            'data-row': true,
            'data-key': name,
            'aria-current': name === chosen?.name && 'true',
            title: name,
          },
          name,
        ),
      );
      const { scrollTop } = list;
      const isFirst = list.childElementCount === 0;
      refill(list, h('h2', {}, counted(all.total, 'metric')), links);
      list.scrollTop = scrollTop;
      if (isFirst && param('name')) list.querySelector<HTMLElement>('[aria-current]')?.focus();
      if (chosen) showChosen(chosen);
    },
    close: () => drawn?.chart.close(),
  };
}
