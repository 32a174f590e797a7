import type { Burn, Overview, Primitive, RedRow } from '../model.js';
import { here, href, param } from './address.js';
import { h, type Child } from './dom.js';
import { count, duration, number, percent } from '../format.js';
import { card, meter, note, serviceTag, table } from './parts.js';

/** The burn rate at which the shipped rules page soonest. */
const FAST_BURN = 14.4;

function redTable(kind: 'route' | 'operation', rows: RedRow[]): HTMLElement {
  return table(
    [
      kind === 'route' ? 'Route, method or queue' : 'Operation',
      'Service',
      'Rate#',
      'Errors#',
      'p50#',
      'p95#',
      'p99#',
      'Traces#',
    ],
    rows.map(({ service, name, field, rate, errors, count: total, p50, p95, p99 }) => {
      const traces = (more: Record<string, string>): string => href('/traces', { service, name, field, ...more });
      return {
        key: `${kind} ${service} ${name}`,
        isCurrent: param(kind) === name,
        cells: [
          h(
            'a',
            { href: here({ route: '', operation: '', [kind]: name }), title: 'Show in the charts', 'data-row': true },
            name,
          ),
          serviceTag(service),
          `${number(rate)}/s`,
          errors > 0
            ? h(
                'a',
                { href: traces({ error: '1' }), class: 'pill bad', title: 'Show the failed traces' },
                percent(errors, total),
              )
            : h('span', { class: 'muted' }, '0%'),
          ...[p50, p95, p99].map(duration),
          h('a', { href: traces({ sort: 'slowest' }), class: 'quiet' }, 'slowest'),
        ],
      };
    }),
  );
}

function burnCells({ service, name, objective, rate, query }: Burn): Child[] {
  const label = [name, ' ', h('span', { class: 'muted' }, `${objective}%`)];
  if (rate === null)
    return [label, service && serviceTag(service), '', h('span', { class: 'muted' }, 'needs Prometheus')];
  const tone = rate >= FAST_BURN ? 'bad' : rate > 1 ? 'warn' : 'good';
  const text = `${number(rate)}×`;
  const pill = h(rate > 0 ? 'a' : 'span', { href: rate > 0 && href('/traces', query), class: `pill ${tone}` }, text);
  return [label, serviceTag(service), meter(rate / FAST_BURN, tone), pill];
}

const sum = ({ counts }: Primitive): number => Object.values(counts).reduce((a, b) => a + b, 0);
const of = ({ counts }: Primitive, outcome: string): number => counts[outcome] ?? 0;
const alarming = (value: number): Child => h('span', { class: value > 0 ? 'pill bad' : 'muted' }, count(value));

function primitives<Row extends Primitive>(
  title: string,
  headings: string[],
  rows: Row[],
  cells: (row: Row) => Child[],
): Child {
  const named = (row: Row): Child => h('span', { title: row.service }, row.name);
  const body = rows.map((row) => ({ key: `${title} ${row.service} ${row.name}`, cells: [named(row), ...cells(row)] }));
  return rows.length > 0 && card(title, table(['Name', ...headings], body));
}

export function overviewTables({ routes, operations, objectives, caches, breakers, locks, limiters }: Overview): Child {
  const burns = objectives.map((each) => ({ key: `burn ${each.service} ${each.name}`, cells: burnCells(each) }));
  const stateTone = (state: string): string =>
    state.endsWith('closed') ? 'good' : state === 'half_open' ? 'warn' : 'bad';
  return h(
    'div',
    { class: 'columns' },
    h(
      'div',
      { class: 'stack-of-cards' },
      card(
        'Requests and jobs',
        routes.length > 0 ? redTable('route', routes) : note('No request or job has ended in this time.'),
      ),
      card(
        'Operations',
        operations.length > 0
          ? redTable('operation', operations)
          : note('Wrap a function with instrument() to see it here.'),
      ),
      burns.length > 0 &&
        card(
          ['Error budgets ', h('span', { class: 'muted' }, 'at 1× a budget lasts exactly its period')],
          table(['Objective', 'Service', '', 'Burn rate#'], burns),
        ),
    ),
    h(
      'div',
      { class: 'stack-of-cards' },
      primitives('Caches', ['Reads#', '', 'Hit ratio#'], caches, (row) => {
        const hits = sum(row) - of(row, 'miss');
        return [count(sum(row)), meter(hits / sum(row), 'good'), percent(hits, sum(row))];
      }),
      primitives('Breakers', ['Refused#', 'State#'], breakers, (row) => [
        alarming(of(row, 'refused')),
        h('span', { class: `pill ${stateTone(row.state)}` }, row.state.replace('_', ' ')),
      ]),
      primitives('Locks', ['Waits#', 'Timeouts#', 'p95 wait#'], locks, (row) => [
        count(sum(row)),
        alarming(of(row, 'timeout')),
        duration(row.p95),
      ]),
      primitives('Rate limiters', ['Calls#', 'Refused#'], limiters, (row) => [
        count(sum(row)),
        alarming(of(row, 'refused')),
      ]),
    ),
  );
}
