import { isRecord } from '../../config/kinds.js';
import { escapeControls } from '../../shared/data/text.js';
import type { Report, SignalState } from './report.js';

/** A longer cell runs over rather than widening its column. */
const MAX_COLUMN = 36;

/** Marks that reorder text could make one line read as another. */
const plain = (text: string): string =>
  escapeControls(text).replace(
    /\p{Bidi_Control}/gu,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

function section(title: string, rows: string[][]): string[] {
  if (rows.length === 0) return [];
  const cells = rows.map((row) => row.map(plain));
  const width = (column: number): number =>
    Math.max(0, ...cells.map((row) => row[column]?.length ?? 0).filter((length) => length <= MAX_COLUMN));
  const lines = cells.map((row) => `  ${row.map((cell, column) => cell.padEnd(width(column))).join('  ')}`.trimEnd());
  return [[title, ...lines].join('\n')];
}

function show(value: unknown): string {
  if (isRecord(value)) return show(Object.entries(value).map(([name, each]) => `${name}=${String(each)}`));
  if (Array.isArray(value)) return value.join(',') || '-';
  return value === null ? '-' : typeof value === 'string' ? value : JSON.stringify(value);
}

function signalRows({ signal, status, detail, url, protocol, headers = [], variables = [] }: SignalState): string[][] {
  const notes = [
    [url && `${url} (${protocol})`, detail].filter(Boolean).join(': '),
    headers.length > 0 ? `headers: ${headers.join(', ')}` : [],
    variables.length > 0 ? `reads ${variables.join(', ')}` : [],
  ].flat();
  return notes.map((note, at) => (at === 0 ? [signal, status, note] : ['', '', note]));
}

/** The problems come last, where a terminal leaves them in view. */
export function toText({
  directory,
  configuration,
  variables,
  signals,
  setups,
  libraries,
  api,
  redis,
  problems,
}: Report): string {
  return [
    `Application in ${plain(directory)}`,
    ...section(
      'Configuration (durations in ms; options passed to start() in code are not seen)',
      configuration.map(({ option, value, source }) => [option, show(value), source]),
    ),
    ...section(
      'Other variables',
      variables.map(({ name, value }) => [name, value]),
    ),
    ...section('Signals', signals.flatMap(signalRows)),
    ...section(
      'Set-ups',
      setups.map(({ name, status, detail }) => [name, status, detail]),
    ),
    ...section(
      'Libraries',
      libraries.map(({ name, version = 'built in', status, detail }) => [name, version, status, detail]),
    ),
    ...section(
      `@opentelemetry/api${api.complete ? '' : ' (node_modules is too large to search in full)'}`,
      api.copies.map(({ version, path }) => [version, path]),
    ),
    ...section('Redis', [[redis.status, redis.detail], ...(redis.warnings ?? []).map((each) => ['warning', each])]),
    problems.length === 0 ? 'No problems found.' : `${problems.length} problem${problems.length > 1 ? 's' : ''}:`,
    ...problems.map(
      ({ message, fix }, at) => `${String(at + 1).padStart(3)}. ${plain(message)}\n     Fix: ${plain(fix)}`,
    ),
  ].join('\n\n');
}

/** JSON.stringify leaves the C1 controls as they are. Their escapes are valid JSON, and parse to the same text. */
export const toJson = (report: Report): string =>
  JSON.stringify(report, undefined, 2).split('\n').map(plain).join('\n');
