import { clock, counted, duration, FINDING_TITLES } from '../format.js';
import type { Finding, Matches } from '../model.js';
import { href, traceHref } from './address.js';
import { h, refill } from './dom.js';
import { choiceFilter, emptyCard, filterBar, note, serviceTag, sinceFilter, welcome, type View } from './parts.js';

/** A stall's start is known only to a part of the threshold. */
const PROFILE_MARGIN_MS = 50;

function findingCard({
  id,
  kind,
  service,
  entry,
  subject,
  summary,
  advice,
  count,
  cost,
  last,
  example,
}: Finding): HTMLElement {
  const [from, to] = [example.from - PROFILE_MARGIN_MS, example.to + PROFILE_MARGIN_MS].map((time) =>
    String(Math.round(time)),
  );
  return h(
    'section',
    { class: 'card finding', 'data-key': id },
    h(
      'div',
      { class: 'stack-of-lines' },
      h(
        'h2',
        {},
        h('span', { class: 'pill warn' }, FINDING_TITLES[kind]),
        h('span', {}, entry),
        h('span', { class: 'muted' }, serviceTag(service)),
      ),
      h('p', {}, summary),
      subject !== entry && h('code', {}, subject),
      h('p', { class: 'muted' }, h('strong', {}, 'Try this. '), advice),
    ),
    h(
      'div',
      { class: 'cost' },
      h('p', { class: 'figure' }, h('strong', {}, duration(cost / count)), h('span', { class: 'muted' }, 'per run')),
      h('p', { class: 'muted' }, `${duration(cost)} in ${counted(count, 'run')}, last at ${clock(last)}`),
      h(
        'p',
        { class: 'inline-list' },
        h(
          'a',
          { href: traceHref(example.traceId, example.spanId), class: 'button', 'data-row': true },
          'Example trace',
        ),
        kind === 'blocked_loop' &&
          h('a', { href: href('/profiles', { service, from, to }), class: 'button' }, 'Flame graph'),
      ),
    ),
  );
}

export function findingsView(): View<Matches<Finding>> {
  const results = h('div', { class: 'stack-of-cards' });
  const filters = filterBar(
    choiceFilter('Kind', 'kind', [['', 'Any'], ...Object.entries(FINDING_TITLES)]),
    sinceFilter(),
  );
  return {
    title: 'Findings',
    element: h('div', { class: 'stack-of-cards' }, filters, results),
    show({ total, items }, { services }) {
      const none = emptyCard(
        'No findings',
        h(
          'p',
          {},
          'These traces show no N+1 calls, blocked event loop, long wait for a lock or pool, retry storm, or cache that never hits.',
        ),
      );
      const more = total > items.length && note(`These are the costliest ${items.length} of ${total}.`);
      refill(results, services.length === 0 ? welcome() : total === 0 ? none : [items.map(findingCard), more]);
    },
  };
}
