import { LEVELS, type Matches, type NumberedLine } from '../model.js';
import { traceHref } from './address.js';
import { h, refill } from './dom.js';
import { counted, exactClock } from '../format.js';
import {
  card,
  choiceFilter,
  filterBar,
  logRow,
  note,
  nothingMatches,
  serviceTag,
  textFilter,
  welcome,
  type View,
} from './parts.js';

export function logsView(): View<Matches<NumberedLine>> {
  const results = h('div', { class: 'logs' });
  const filters = filterBar(
    textFilter('Text', 'text', 'in the message or a field'),
    textFilter('Field', 'field', 'orderId=o-1'),
    choiceFilter('Level', 'level', [
      ['', 'Any'],
      ...LEVELS.slice(1).map((level): [string, string] => [level, `${level} and above`]),
    ]),
  );
  return {
    title: 'Logs',
    element: h('div', { class: 'stack-of-cards' }, filters, results),
    show({ total, items }, { services, lines }) {
      const rows = items.map((line) =>
        logRow(
          line,
          [h('span', { class: 'time' }, exactClock(line.time)), serviceTag(line.service)],
          line.traceId && h('a', { href: traceHref(line.traceId, line.spanId), class: 'quiet' }, 'trace'),
        ),
      );
      const title = [
        counted(total, 'line'),
        total > items.length && h('span', { class: 'muted' }, ` showing the newest ${items.length}`),
      ];
      const none =
        lines > 0
          ? nothingMatches('line')
          : note("No line has arrived. Write one with spanlight's logger, or export another logger's over OTLP.");
      refill(results, services.length === 0 ? welcome() : card(title, total > 0 ? rows : none));
    },
  };
}
