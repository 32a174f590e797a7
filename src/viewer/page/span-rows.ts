// Draws the rows of one waterfall.
import { count, counted, duration, exactClock } from '../format.js';
import type { SpanRow, TraceSummary } from '../model.js';
import { traceHref } from './address.js';
import { disclosure, h, type Child } from './dom.js';
import { foldKey, type Branch, type OutlineRow } from './outline.js';
import { colourOf, fieldList, logRow } from './parts.js';

const DEEPEST_INDENT = 16;
/** Of the bars of a fold, the marks of a span, and its stretches on the critical path. */
const MOST_SHAPES = 100;

const indent = (depth: number): string => `--depth: ${Math.min(depth, DEEPEST_INDENT)}`;
const sumOf = (spans: SpanRow[], key: 'duration' | 'selfTime'): number =>
  spans.reduce((sum, span) => sum + span[key], 0);

function spanBody({ kind, spanId, start, message, fields, events, links = [] }: SpanRow): Child {
  return [
    h('p', { class: 'muted' }, `${kind} span ${spanId}, started at ${exactClock(start)}`),
    message && h('p', { class: 'bad' }, message),
    links.length > 0 &&
      h(
        'p',
        { class: 'inline-list' },
        h('span', { class: 'muted' }, 'Links to'),
        links.map((link) => h('a', { href: traceHref(link.traceId, link.spanId) }, link.traceId.slice(0, 8))),
      ),
    fieldList(fields, '/traces'),
    events.map((event) => [
      h('h3', {}, event.name, h('span', { class: 'muted' }, ` after ${duration(Math.max(0, event.time - start))}`)),
      fieldList(event.fields),
    ]),
  ];
}

function foldBody(spans: SpanRow[]): Child {
  const durations = spans.map((span) => span.duration).sort((a, b) => a - b);
  const figures = `${duration(sumOf(spans, 'duration'))} together, from ${duration(durations[0] ?? 0)} to ${duration(durations.at(-1) ?? 0)} each`;
  return [
    h('p', { class: 'muted' }, `${counted(spans.length, 'span')} alike: ${figures}. The first has these attributes.`),
    fieldList(spans[0]?.fields ?? [], '/traces'),
  ];
}

/** The left and right arrow keys do the same from the row, so it is no stop for the Tab key. */
const twisty = (isOpen: boolean, what: string): HTMLElement =>
  h('button', {
    type: 'button',
    class: 'twisty',
    tabindex: '-1',
    'aria-expanded': String(isOpen),
    'aria-label': `${isOpen ? 'Hide' : 'Show'} ${what}`,
  });

export class SpanRows {
  private readonly trace: TraceSummary;
  private readonly toggled: ReadonlySet<string>;
  private readonly matches: ReadonlySet<Branch> | undefined;

  constructor(trace: TraceSummary, toggled: ReadonlySet<string>, matches: ReadonlySet<Branch> | undefined) {
    this.trace = trace;
    this.toggled = toggled;
    this.matches = matches;
  }

  draw(row: OutlineRow): HTMLElement {
    if ('branch' in row) return this.spanRow(row.branch, row.depth);
    if ('fold' in row) return this.foldRow(row.fold, row.depth);
    const offset = h('span', { class: 'time' }, `+${duration(Math.max(0, row.line.time - this.trace.start))}`);
    return logRow(row.line, undefined, offset, indent(row.depth));
  }

  private spanRow(branch: Branch, depth: number): HTMLElement {
    const { span, parent, size, lines } = branch;
    const isCollapsed = !this.matches && this.toggled.has(span.spanId);
    const label = [
      size + lines.length > 0 && !this.matches
        ? twisty(!isCollapsed, 'what is inside')
        : h('span', { class: 'twisty' }),
      h('span', { class: 'label' }, span.name, span.target && h('code', {}, ` ${span.target}`)),
      span.failed && h('span', { class: 'pill bad' }, 'failed'),
      isCollapsed && size > 0 && h('span', { class: `pill ${branch.hasFailure ? 'bad' : 'plain'}` }, `+${count(size)}`),
      this.trace.services.length > 1 &&
        parent?.span.service !== span.service &&
        h('span', { class: 'muted' }, span.service),
    ];
    const classes = ['span', span.failed && 'failed', this.matches?.has(branch) === false && 'context']
      .filter(Boolean)
      .join(' ');
    const attributes = {
      class: classes,
      'data-key': span.spanId,
      style: `${indent(depth)}; ${colourOf(span.service)}`,
    };
    return disclosure(attributes, this.columns(`${span.name} ${span.target}`, label, [span]), () => spanBody(span));
  }

  private foldRow(fold: Branch[], depth: number): HTMLElement {
    const spans = fold.map(({ span }) => span);
    const { pattern, service } = spans[0] as SpanRow;
    const label = [
      twisty(this.toggled.has(foldKey(fold)), 'each span'),
      h('span', { class: 'pill warn' }, `${count(fold.length)}×`),
      h('span', { class: 'label' }, pattern),
    ];
    const attributes = {
      class: 'span fold',
      'data-key': foldKey(fold),
      style: `${indent(depth)}; ${colourOf(service)}`,
    };
    return disclosure(attributes, this.columns(pattern, label, spans), () => foldBody(spans));
  }

  private columns(title: string, label: Child, spans: SpanRow[]): Child {
    const stretch = (name: string, [from, to]: [number, number]): HTMLElement =>
      h('span', {
        class: name,
        style: `left: ${this.share(from - this.trace.start)}; width: ${this.share(to - from)}`,
      });
    const end = spans.reduce((last, { start, duration: took }) => Math.max(last, start + took), 0);
    const bars =
      spans.length > MOST_SHAPES
        ? [stretch('bar', [spans[0]?.start ?? 0, end])]
        : spans.map(({ start, duration: took }) => stretch('bar', [start, start + took]));
    const critical = spans.flatMap((span) => span.critical).sort((a, b) => b[1] - b[0] - (a[1] - a[0]));
    const marks = spans.flatMap(({ events }) => events).slice(0, MOST_SHAPES);
    return [
      h('span', { class: 'name', title }, label),
      h(
        'span',
        { class: 'track' },
        bars,
        critical.slice(0, MOST_SHAPES).map((each) => stretch('critical', each)),
        marks.map(({ name, time }) =>
          h('span', { class: 'mark', title: name, style: `left: ${this.share(time - this.trace.start)}` }),
        ),
      ),
      h('span', { class: 'number muted self' }, duration(sumOf(spans, 'selfTime'))),
      h('span', { class: 'number' }, duration(sumOf(spans, 'duration'))),
    ];
  }

  private share(milliseconds: number): string {
    return `${Math.max(0, Math.min(100, (100 * milliseconds) / this.trace.duration || 0))}%`;
  }
}
