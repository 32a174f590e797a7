import { likeliestCause } from '../failure.js';
import { counted, duration, exactClock, keptText } from '../format.js';
import type { TraceDetail } from '../model.js';
import { here, param, traceHref } from './address.js';
import { expand, h, refill, type Child } from './dom.js';
import { Outline, type Branch } from './outline.js';
import { note, serviceTag, type View } from './parts.js';
import { SpanRows } from './span-rows.js';

/** The browser lays out only the groups that are in sight, which keeps thousands of rows quick. */
const GROUP = 100;

function headingOf({ summary, spans, lines, keptBecause, linked }: TraceDetail): Child {
  const facts = [
    duration(summary.duration),
    counted(spans.length, 'span'),
    counted(lines.length, 'log line'),
    exactClock(summary.start),
  ];
  const links = linked.map(({ traceId, spanId, name, direction }) =>
    h(
      'a',
      { href: traceHref(traceId, spanId), class: 'button', 'data-key': traceId },
      `Linked ${direction} ${name || traceId.slice(0, 8)}`,
    ),
  );
  return [
    h(
      'div',
      { class: 'subject' },
      h('h1', {}, summary.name),
      summary.failures > 0 && h('span', { class: 'pill bad' }, summary.cause || 'failed'),
      keptBecause.length > 0 && h('span', { class: 'pill plain' }, keptText(keptBecause)),
    ),
    h(
      'p',
      { class: 'facts' },
      summary.services.map(serviceTag),
      h('span', { class: 'muted' }, facts.join(' · ')),
      h('code', { class: 'muted' }, summary.traceId),
    ),
    links.length > 0 && h('p', { class: 'inline-list' }, links),
  ];
}

function rulerOf({ summary }: TraceDetail): HTMLElement {
  const ticks = [0, 1, 2, 3].map((quarter) => h('span', {}, duration((summary.duration * quarter) / 4)));
  return h(
    'div',
    { class: 'ruler' },
    h('span', {}, 'Span'),
    h('span', { class: 'ticks' }, ticks),
    h('span', { class: 'number' }, 'Self'),
    h('span', { class: 'number' }, 'Duration'),
  );
}

function matching(outline: Outline, text: string): Set<Branch> | undefined {
  if (text === '') return undefined;
  const textsOf = ({ span, lines }: Branch): string[] => [
    ...[span.name, span.service, span.message, ...lines.map((line) => line.text)],
    ...span.fields.map(([name, value]) => `${name}=${value}`),
  ];
  return new Set(
    [...outline.branches.values()].filter((branch) =>
      textsOf(branch).some((each) => each.toLowerCase().includes(text)),
    ),
  );
}

export function waterfallView(): View<TraceDetail> {
  const outline = new Outline();
  const [heading, body, found] = [
    h('div', { class: 'stack-of-cards' }),
    h('section', { class: 'card waterfall' }),
    h('span', { class: 'muted', role: 'status' }),
  ];
  const search = h('input', {
    type: 'search',
    value: param('find'),
    placeholder: 'Find a span, attribute or line',
    'aria-label': 'Find in this trace',
  });
  const [collapseAll, expandAll] = [
    h('button', { type: 'button' }, 'Collapse all'),
    h('button', { type: 'button' }, 'Expand all'),
  ];
  const tools = h(
    'div',
    { class: 'trace-tools', role: 'search', hidden: true },
    search,
    collapseAll,
    expandAll,
    found,
    h('span', { class: 'legend muted' }, 'critical path'),
  );
  let trace: TraceDetail | undefined;

  function draw(): void {
    if (trace === undefined) return;
    const matches = matching(outline, search.value.trim().toLowerCase());
    const drawer = new SpanRows(trace.summary, outline.toggled, matches);
    const rows = outline.rows(matches).map((row) => drawer.draw(row));
    const groups = Array.from({ length: Math.ceil(rows.length / GROUP) }, (_, at) =>
      h('div', { class: rows.length > GROUP && 'group' }, rows.slice(at * GROUP, (at + 1) * GROUP)),
    );
    found.textContent = matches ? `${counted(matches.size, 'span')} found` : '';
    refill(
      body,
      rulerOf(trace),
      groups,
      trace.dropped > 0 && note(`${counted(trace.dropped, 'more span')} did not fit into one trace.`),
    );
  }

  function toggle(row: HTMLElement): void {
    const key = row.dataset['key'] ?? '';
    if (!outline.toggled.delete(key)) outline.toggled.add(key);
    row.querySelector('summary')?.focus({ preventScroll: true });
    draw();
  }

  function setCollapsed(spanIds: string[]): void {
    outline.toggled.clear();
    for (const id of spanIds) outline.toggled.add(id);
    draw();
  }

  const rowAt = (target: EventTarget | null): HTMLDetailsElement | undefined =>
    (target as Element).closest('.span > summary')?.parentElement as HTMLDetailsElement | undefined;
  body.addEventListener('click', (event) => {
    const row = rowAt(event.target);
    if (row && (event.target as Element).matches('button.twisty')) {
      event.preventDefault();
      toggle(row);
    } else if (row)
      history.replaceState(null, '', here({ span: row.open ? '' : row.dataset['key']?.replace('fold ', '') }));
  });
  body.addEventListener('keydown', ({ target, key }) => {
    const [row, wanted] = [rowAt(target), { ArrowLeft: 'true', ArrowRight: 'false' }[key]];
    if (row && wanted && row.querySelector('button.twisty')?.ariaExpanded === wanted) toggle(row);
  });
  search.addEventListener('input', () => (history.replaceState(null, '', here({ find: search.value })), draw()));
  collapseAll.addEventListener('click', () =>
    setCollapsed(trace?.spans.flatMap(({ depth, spanId }) => (depth > 0 ? spanId : [])) ?? []),
  );
  expandAll.addEventListener('click', () => setCollapsed([]));

  let hasOpened = false;
  return {
    title: 'Trace',
    element: h('div', { class: 'stack-of-cards' }, heading, tools, body),
    show(given) {
      outline.read((trace = given));
      tools.hidden = false;
      refill(heading, headingOf(given));
      const wanted = param('span') || likeliestCause(given.spans.map((span) => ({ span, depth: span.depth })))?.spanId;
      const key = !hasOpened && wanted && outline.branches.has(wanted) ? outline.reveal(wanted) : undefined;
      draw();
      const row = key && body.querySelector(`[data-key="${CSS.escape(key)}"]`);
      if (!row) return;
      hasOpened = true;
      expand(row);
      row.querySelector('summary')?.focus();
    },
  };
}
