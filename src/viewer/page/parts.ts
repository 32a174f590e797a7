import type { Fields, NumberedLine, Status } from '../model.js';
import { go, here, href, param } from './address.js';
import { disclosure, h, type Child } from './dom.js';
import { stackTrace } from './stack-trace.js';

/** One page. Its controls are made once, and `show` is given each new answer of the server. */
export interface View<Data = never> {
  title: string;
  element: HTMLElement;
  show(data: Data, status: Status): void;
  close?(): void;
}

const colours = new Map<string, number>();

export function colourOf(service: string): string {
  if (!colours.has(service)) colours.set(service, colours.size % 6);
  return `--colour: var(--series-${colours.get(service)})`;
}

export const serviceTag = (service: string): HTMLElement =>
  h('span', { class: 'service', style: colourOf(service) }, service);

export const card = (title: Child, ...content: Child[]): HTMLElement =>
  h('section', { class: 'card' }, h('h2', {}, title), content);

/** A heading that ends in `#` is of a column of numbers. */
export function table(headings: string[], rows: { key: string; cells: Child[]; isCurrent?: boolean }[]): HTMLElement {
  const classes = headings.map((heading) => (heading.endsWith('#') ? 'number' : undefined));
  const head = headings.map((heading, at) => h('th', { class: classes[at], scope: 'col' }, heading.replace(/#$/, '')));
  const body = rows.map(({ key, cells, isCurrent }) =>
    h(
      'tr',
      { 'data-key': key, class: isCurrent && 'current' },
      cells.map((cell, at) => h('td', { class: classes[at] }, cell)),
    ),
  );
  return h('div', { class: 'scroll' }, h('table', {}, h('thead', {}, h('tr', {}, head)), h('tbody', {}, body)));
}

export const meter = (share: number, tone = ''): HTMLElement =>
  h('span', { class: `meter ${tone}` }, h('span', { style: `width: ${Math.min(100, 100 * share || 0)}%` }));

export const note = (...content: Child[]): HTMLElement => h('p', { class: 'note' }, content);

export function welcome(): HTMLElement {
  return h(
    'section',
    { class: 'card empty' },
    h('img', { src: '/icon.svg', alt: '', width: '48', height: '48' }),
    h('h1', {}, 'Waiting for telemetry'),
    h('p', {}, 'Start your service through spanlight, and send it a request:'),
    h('pre', {}, 'npx spanlight dev -- node app.js'),
    h('p', {}, 'Or point any OpenTelemetry SDK at this address:'),
    h(
      'pre',
      {},
      `OTEL_EXPORTER_OTLP_ENDPOINT=${location.origin}\nOTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf\nOTEL_LOGS_EXPORTER=otlp`,
    ),
    h('p', {}, 'Still nothing? ', h('code', {}, 'npx spanlight doctor'), ' says why.'),
  );
}

export const nothingMatches = (what: string): HTMLElement =>
  note(`No ${what} matches. `, h('a', { href: location.pathname }, 'Clear the filters'));

function bound(label: string, name: string, control: HTMLElement, read: () => string): HTMLElement {
  control.addEventListener('input', () => go(here({ [name]: read() }), true));
  return h('label', {}, h('span', {}, label), control);
}

export function textFilter(label: string, name: string, placeholder: string): HTMLElement {
  const input = h('input', { type: 'search', value: param(name), placeholder, spellcheck: 'false' });
  return bound(label, name, input, () => input.value);
}

export function choiceFilter(label: string, name: string, choices: [value: string, text: string][]): HTMLElement {
  const options = choices.map(([value, text]) => h('option', { value, selected: value === param(name) }, text));
  const select = h('select', { 'aria-label': label }, options);
  return bound(label, name, select, () => select.value);
}

export const windowFilter = (): HTMLElement =>
  choiceFilter('Time', 'window', [
    ['', 'Last 5 minutes'],
    ['1m', 'Last minute'],
    ['15m', 'Last 15 minutes'],
    ['1h', 'Last hour'],
  ]);

export const sinceFilter = (): HTMLElement =>
  choiceFilter('Time', 'since', [
    ['', 'All that is held'],
    ['1m', 'Last minute'],
    ['5m', 'Last 5 minutes'],
    ['15m', 'Last 15 minutes'],
  ]);

export const filterBar = (...filters: HTMLElement[]): HTMLElement =>
  h('div', { class: 'filters', role: 'search' }, filters);

export const emptyCard = (title: string, ...content: Child[]): HTMLElement =>
  h('section', { class: 'card empty' }, h('h1', {}, title), content);

/** Each value links to everything else that has it. */
export function fieldList(fields: Fields, searchIn?: string): Child {
  const isStack = ([name]: Fields[number]): boolean => name === 'exception.stacktrace' || name === 'stack';
  const rows = fields
    .filter((field) => !isStack(field))
    .map(([name, value]) => [
      h('dt', {}, name),
      h(
        'dd',
        {},
        searchIn && value.length <= 100
          ? h('a', { href: href(searchIn, { field: `${name}=${value}` }) }, value)
          : value,
      ),
    ]);
  return [rows.length > 0 && h('dl', {}, rows), fields.filter(isStack).map(([, stack]) => stackTrace(stack))];
}

/** The fields that say more than where a line comes from. */
const ROUTINE = /^(logger|request_id|err|pid|hostname|exception\.(type|stacktrace))$/;

export function logRow(line: NumberedLine, before: Child, after?: Child, style?: string): HTMLElement {
  const { id, level, text, fields } = line;
  const brief = fields.filter(([name]) => !ROUTINE.test(name)).slice(0, 8);
  const message = h(
    'span',
    { class: 'message' },
    text.slice(0, 300),
    h('span', { class: 'muted' }, brief.map(([name, value]) => ` ${name}=${value.slice(0, 80)}`).join('')),
  );
  return disclosure(
    { class: 'line', 'data-key': `line ${id}`, style },
    [before, h('span', { class: `level ${level}` }, level), message, after],
    () => [h('pre', {}, text), fieldList(fields, '/logs')],
  );
}
