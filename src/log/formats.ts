import { stackWithCauses, type ErrorDetails } from '../shared/error-details.js';
import { escapeControls } from '../shared/data/text.js';
import type { LogFormat } from './settings.js';

type Line = Record<string, unknown>;
type Colorize = (code: number, text: string) => string;

const LEVEL_COLOURS: Record<string, number> = { trace: 90, debug: 34, info: 32, warn: 33, error: 31, fatal: 35 };
const DIM = 2;

function plain(value: unknown): string {
  return escapeControls(typeof value === 'string' ? value : (JSON.stringify(value) ?? ''));
}

function logfmtValue(value: unknown): string {
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  return /^[^\s"=\\\p{Cc}]+$/u.test(text) ? text : `"${escapeControls(text.replace(/["\\]/g, '\\$&'))}"`;
}

/** `key=value` pairs, with nested objects under dotted keys. */
function pairs(fields: object, prefix = ''): string[] {
  return Object.entries(fields).flatMap(([name, value]: [string, unknown]) => {
    const key = prefix + (name.replace(/[\s"=\p{Cc}]/gu, '_') || '_');
    const isNested =
      typeof value === 'object' && value !== null && !Array.isArray(value) && Object.keys(value).length > 0;
    return isNested ? pairs(value, `${key}.`) : [`${key}=${logfmtValue(value)}`];
  });
}

function logfmt({ time, level, msg, ...fields }: Line): string {
  return pairs({ time, level, msg: msg ?? '', ...fields }).join(' ');
}

function text({ time, level, logger, msg, ...fields }: Line): string {
  return [plain(time), plain(level).toUpperCase().padEnd(5), `[${plain(logger)}]`, plain(msg), ...pairs(fields)].join(
    ' ',
  );
}

/** For people: the time of day, colours, and an error's stack on indented lines of its own. */
function pretty({ time, level, logger, msg, service: _service, ...fields }: Line, colorize: Colorize): string {
  const error = fields['err'] as ErrorDetails | null | undefined;
  let stack: string[] = [];
  if (typeof error?.stack === 'string') {
    const { type: _type, message: _message, stack: _stack, cause: _cause, ...properties } = error;
    if (Array.isArray(properties.errors)) delete properties.errors;
    stack = stackWithCauses(error).split('\n');
    if (Object.keys(properties).length > 0) fields['err'] = properties;
    else delete fields['err'];
  }
  const head = [
    colorize(DIM, plain(time).slice(11, 23)),
    colorize(LEVEL_COLOURS[String(level)] ?? 0, plain(level).toUpperCase().padEnd(5)),
    colorize(36, plain(logger)),
    plain(msg),
    ...pairs(fields).map((pair) => colorize(DIM, pair)),
  ];
  return [head.join(' '), ...stack.map((line) => `    ${escapeControls(line)}`)].join('\n');
}

function lookUp(line: Line, path: string): unknown {
  const step = (holder: unknown, key: string): unknown =>
    typeof holder === 'object' && holder !== null && Object.hasOwn(holder, key) ? (holder as Line)[key] : undefined;
  return step(line, path) ?? path.split('.').reduce(step, line);
}

/** `{name}` is that field, `{err.type}` a nested one, and `{fields}` all that the template does not name. */
function template(source: string): (line: Line) => string {
  const parts = source.split(/\{([\w.-]+)\}/);
  const named = new Set(parts.filter((_, at) => at % 2 === 1));
  const others = (line: Line): string =>
    pairs(Object.fromEntries(Object.entries(line).filter(([key]) => !named.has(key)))).join(' ');
  return (line) =>
    parts
      .map((part, at) => (at % 2 === 0 ? part : part === 'fields' ? others(line) : plain(lookUp(line, part))))
      .join('');
}

/** Turns one of pino's JSON lines into a line of the chosen format. */
export function createFormatter(format: LogFormat, isTerminal: boolean): (json: string) => string {
  const chosen = format === 'auto' ? (isTerminal ? 'pretty' : 'json') : format;
  if (chosen === 'json') return (json) => json;
  const colorize: Colorize =
    isTerminal && !process.env['NO_COLOR'] ? (code, part) => `\u001b[${code}m${part}\u001b[0m` : (_, part) => part;
  const named: Record<string, (line: Line) => string> = { logfmt, text, pretty: (line) => pretty(line, colorize) };
  const render = named[chosen] ?? template(chosen);
  return (json) => `${render(JSON.parse(json) as Line)}\n`;
}
