import type { NumberedLine, TraceDetail } from '../model.js';
import { here, param } from './address.js';
import { disclosure, expand, h, refill, type Child } from './dom.js';
import { counted, duration, exactClock } from './format.js';
import { colourOf, fieldList, logRow, note, serviceTag, type View } from './parts.js';

type Row = TraceDetail['spans'][number];

const DEEPEST_INDENT = 16;
/** The browser lays out only the groups that are in sight, which keeps thousands of rows quick. */
const GROUP = 100;

const indent = (depth: number): string => `--depth: ${Math.min(depth, DEEPEST_INDENT)}`;

function spanBody({ kind, spanId, start, message, fields, events }: Row): Child {
  return [
    h('p', { class: 'muted' }, `${kind} span ${spanId}, started at ${exactClock(start)}`),
    message && h('p', { class: 'bad' }, message),
    fieldList(fields, '/traces'),
    events.map((event) => [
      h('h3', {}, event.name, h('span', { class: 'muted' }, ` after ${duration(Math.max(0, event.time - start))}`)),
      fieldList(event.fields),
    ]),
  ];
}

function rowsOf({ summary, spans, lines }: TraceDetail): HTMLElement[] {
  const share = (milliseconds: number): string =>
    `${Math.max(0, Math.min(100, (100 * milliseconds) / summary.duration || 0))}%`;
  const linesOf = new Map<string, NumberedLine[]>(spans.map(({ spanId }) => [spanId, []]));
  const strays = lines.filter((line) => linesOf.get(line.spanId)?.push(line) === undefined);
  const lineRow = (line: NumberedLine, depth: number): HTMLElement =>
    logRow(
      line,
      undefined,
      h('span', { class: 'time' }, `+${duration(Math.max(0, line.time - summary.start))}`),
      indent(depth),
    );

  function spanRow(span: Row): HTMLElement {
    const bar = h('span', {
      class: 'bar',
      style: `left: ${share(span.start - summary.start)}; width: ${share(span.duration)}`,
    });
    const marks = span.events
      .slice(0, 20)
      .map(({ name, time }) =>
        h('span', { class: 'mark', title: name, style: `left: ${share(time - summary.start)}` }),
      );
    return disclosure(
      {
        class: span.failed ? 'span failed' : 'span',
        'data-key': span.spanId,
        style: `${indent(span.depth)}; ${colourOf(span.service)}`,
      },
      [
        h(
          'span',
          { class: 'name', title: span.name },
          h('span', {}, span.name),
          span.failed && h('span', { class: 'pill bad' }, 'failed'),
          summary.services.length > 1 && h('span', { class: 'muted' }, span.service),
        ),
        h('span', { class: 'track' }, bar, marks),
        h('span', { class: 'number' }, duration(span.duration)),
      ],
      () => spanBody(span),
    );
  }

  // A line stands among the children of its span, by its time.
  const rows: HTMLElement[] = [];
  const ancestors: Row[] = [];
  function addLines({ spanId, depth }: Row, until = Infinity): void {
    const waiting = linesOf.get(spanId) ?? [];
    while (waiting[0] && waiting[0].time <= until) rows.push(lineRow(waiting.shift() as NumberedLine, depth + 1));
  }
  for (const span of [...spans, undefined]) {
    while (ancestors.length > (span?.depth ?? 0)) addLines(ancestors.pop() as Row);
    if (span === undefined) break;
    if (span.depth > 0) addLines(ancestors.at(-1) as Row, span.start);
    rows.push(spanRow(span));
    ancestors.push(span);
  }
  return [...rows, ...strays.map((line) => lineRow(line, 0))];
}

export function waterfallView(): View<TraceDetail> {
  const element = h('div', { class: 'stack-of-cards' });
  let opened: string | undefined;
  element.addEventListener('click', ({ target }) => {
    const details = (target as Element).closest('.span > summary')?.parentElement as HTMLDetailsElement | undefined;
    if (details) history.replaceState(null, '', here({ span: (opened = details.open ? '' : details.dataset['key']) }));
  });

  return {
    title: 'Trace',
    element,
    show(trace) {
      const { summary, spans, lines, dropped } = trace;
      const rows = rowsOf(trace);
      const groups = Array.from({ length: Math.ceil(rows.length / GROUP) }, (_, at) =>
        h('div', { class: rows.length > GROUP && 'group' }, rows.slice(at * GROUP, (at + 1) * GROUP)),
      );
      const ticks = [0, 1, 2, 3].map((quarter) => h('span', {}, duration((summary.duration * quarter) / 4)));
      const facts = [
        duration(summary.duration),
        counted(spans.length, 'span'),
        counted(lines.length, 'log line'),
        exactClock(summary.start),
      ];
      refill(
        element,
        h(
          'div',
          { class: 'subject' },
          h('h1', {}, summary.name),
          summary.failures > 0 && h('span', { class: 'pill bad' }, summary.cause || 'failed'),
        ),
        h(
          'p',
          { class: 'facts' },
          summary.services.map(serviceTag),
          h('span', { class: 'muted' }, facts.join(' · ')),
          h('code', { class: 'muted' }, summary.traceId),
        ),
        h(
          'section',
          { class: 'card waterfall' },
          h(
            'div',
            { class: 'ruler' },
            h('span', {}, 'Span'),
            h('span', { class: 'ticks' }, ticks),
            h('span', { class: 'number' }, 'Duration'),
          ),
          groups,
          dropped > 0 && note(`${counted(dropped, 'more span')} did not fit into one trace.`),
        ),
      );
      // With no span asked for, the deepest failure is the likeliest cause.
      const wanted = param('span') || spans.filter(({ failed }) => failed).sort((a, b) => b.depth - a.depth)[0]?.spanId;
      const row = opened === undefined && rows.find(({ dataset }) => dataset['key'] === wanted);
      if (!row) return;
      opened = wanted;
      expand(row);
      row.querySelector('summary')?.focus();
    },
  };
}
