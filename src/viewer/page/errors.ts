import { clock, count, counted } from '../format.js';
import type { ErrorGroup, Matches } from '../model.js';
import { href, param, traceHref } from './address.js';
import { disclosure, h, refill, type Child } from './dom.js';
import {
  card,
  emptyCard,
  filterBar,
  nothingMatches,
  serviceTag,
  sinceFilter,
  textFilter,
  welcome,
  type View,
} from './parts.js';
import { stackTrace } from './stack-trace.js';

function details({ service, entries, example }: ErrorGroup): Child {
  const links = entries.map((entry) =>
    h(
      'span',
      {},
      h('a', { href: href('/traces', { service, name: entry.name, error: '1' }) }, entry.name),
      h('span', { class: 'muted' }, ` ${count(entry.count)}×`),
    ),
  );
  return [
    links.length > 0 && h('p', { class: 'inline-list' }, h('span', { class: 'muted' }, 'Entries affected'), links),
    example.stack
      ? stackTrace(example.stack)
      : h('p', { class: 'muted' }, `${example.message} It came without a stack trace.`),
  ];
}

function row(group: ErrorGroup): HTMLElement {
  const { id, type, origin, service, first, last, entries, example } = group;
  const where = entries.length > 1 ? `${entries[0]?.name} and ${entries.length - 1} more` : entries[0]?.name;
  const summary = [
    h('span', { class: 'tally' }, count(group.count)),
    h(
      'span',
      { class: 'what' },
      h('span', { class: 'one-line' }, h('strong', {}, type), ' ', example.message.slice(0, 300)),
      h(
        'span',
        { class: 'one-line muted' },
        serviceTag(service),
        h('code', {}, origin),
        where && where !== origin && ` · ${where}`,
      ),
    ),
    h('span', { class: 'when time' }, h('span', {}, `last ${clock(last)}`), h('span', {}, `first ${clock(first)}`)),
    example.traceId
      ? h('a', { href: traceHref(example.traceId, example.spanId), class: 'button' }, 'Example trace')
      : h('span', { class: 'muted number' }, 'only logged'),
  ];
  return disclosure({ class: 'error-group', 'data-key': id }, summary, () => details(group));
}

export function errorsView(): View<Matches<ErrorGroup>> {
  const results = h('div');
  return {
    title: 'Errors',
    element: h(
      'div',
      { class: 'stack-of-cards' },
      filterBar(textFilter('Text', 'text', 'in the type, message, origin or entry'), sinceFilter()),
      results,
    ),
    show({ total, items }, { services }) {
      const title = [
        `${counted(total, 'kind')} of error`,
        total > items.length && h('span', { class: 'muted' }, ` showing the commonest ${items.length}`),
      ];
      const none =
        param('text') || param('since')
          ? card(title, nothingMatches('error'))
          : emptyCard('No errors', h('p', {}, 'No span has failed, and no error has been logged.'));
      refill(results, services.length === 0 ? welcome() : total === 0 ? none : card(title, items.map(row)));
    },
  };
}
