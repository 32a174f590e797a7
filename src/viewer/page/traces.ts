import type { Matches, TraceSummary } from '../model.js';
import { traceHref } from './address.js';
import { h, refill } from './dom.js';
import { count, counted, duration, exactClock } from '../format.js';
import {
  card,
  choiceFilter,
  filterBar,
  meter,
  nothingMatches,
  serviceTag,
  sinceFilter,
  table,
  textFilter,
  welcome,
  type View,
} from './parts.js';

export function tracesView(): View<Matches<TraceSummary>> {
  const results = h('div');
  const filters = filterBar(
    textFilter('Span name', 'name', 'part of a name, or a trace id'),
    textFilter('Field', 'field', 'orderId=o-1'),
    textFilter('Slower than', 'min', '250ms'),
    choiceFilter('Status', 'error', [
      ['', 'Any'],
      ['1', 'Failed'],
    ]),
    choiceFilter('Order', 'sort', [
      ['', 'Newest'],
      ['slowest', 'Slowest'],
    ]),
    sinceFilter(),
  );
  return {
    title: 'Traces',
    element: h('div', { class: 'stack-of-cards' }, filters, results),
    show({ total, items }, { spans }) {
      const longest = Math.max(...items.map((trace) => trace.duration));
      const rows = items.map((trace) => ({
        key: trace.traceId,
        cells: [
          h('span', { class: 'time' }, exactClock(trace.start)),
          [
            h('a', { href: traceHref(trace.traceId), 'data-row': true }, trace.name || '(no name)'),
            trace.failures > 0 && [
              ' ',
              h('span', { class: 'pill bad' }, 'failed'),
              ' ',
              h('span', { class: 'muted' }, trace.cause),
            ],
          ],
          trace.services.map(serviceTag),
          count(trace.spans),
          meter(trace.duration / longest, trace.failures > 0 ? 'bad' : ''),
          duration(trace.duration),
        ],
      }));
      const title = [
        counted(total, 'trace'),
        total > items.length && h('span', { class: 'muted' }, ` showing ${items.length}`),
      ];
      const list =
        total > 0 ? table(['Start', 'Trace', 'Services', 'Spans#', '', 'Duration#'], rows) : nothingMatches('trace');
      refill(results, spans === 0 ? welcome() : card(title, list));
    },
  };
}
