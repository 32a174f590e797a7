// What a span's attributes say about the call that it stands for, in the current and the older semantic conventions.
import { sha256 } from '../../shared/data/bounded-key.js';
import { attribute, type Span } from '../model.js';

const MAX_TARGET = 300;

export const databaseOf = (span: Span): string | undefined => attribute(span, 'db.system.name', 'db.system');
const statementOf = (span: Span): string | undefined => attribute(span, 'db.query.text', 'db.statement');

/** Whether the span opens a connection, or takes one from a pool, and so is no query. */
export const isConnecting = ({ name }: Span): boolean => /(?:^|[.-])(?:connect|acquire|getConnection)$/.test(name);

function urlOf(span: Span): URL | undefined {
  const text = attribute(span, 'url.full', 'http.url') ?? '';
  return URL.canParse(text) ? new URL(text) : undefined;
}

export function hostOf(span: Span): string | undefined {
  const [host, port] = [
    attribute(span, 'server.address', 'net.peer.name'),
    attribute(span, 'server.port', 'net.peer.port'),
  ];
  if (host === undefined) return urlOf(span)?.host;
  return port === undefined || port === '80' || port === '443' ? host : `${host}:${port}`;
}

const oneLine = (text: string): string => text.replace(/\s+/g, ' ').trim();

/** The statement, or the host and path, of an outgoing call. Empty for any other span. */
export function targetOf(span: Span): string {
  const statement = statementOf(span);
  if (statement !== undefined) return oneLine(statement.slice(0, 2 * MAX_TARGET)).slice(0, MAX_TARGET);
  if (span.kind !== 'client') return '';
  return `${hostOf(span) ?? ''}${urlOf(span)?.pathname ?? attribute(span, 'url.path') ?? ''}`.slice(0, MAX_TARGET);
}

/** The same only for calls that ask for the same thing. */
export const wholeTargetOf = (span: Span): string =>
  statementOf(span) ?? attribute(span, 'url.full', 'http.url') ?? targetOf(span);

/** Puts `?` for each word that has a digit, except in the name of a version such as `v2`. */
export const withoutIds = (text: string): string =>
  text.replace(/[\w$.@%-]+/g, (word) => (/\d/.test(word) && !/^v\d+$/.test(word) ? '?' : word));

function statementPattern(span: Span, statement: string): string {
  // Redis has its key where SQL has its text, and the last part of a key is the id.
  if (/^(?:redis|valkey|memcached)$/.test(databaseOf(span) ?? ''))
    return withoutIds(
      statement
        .split(' ', 2)
        .join(' ')
        .replace(/:[^:]*$/, ':?'),
    );
  return statement
    .replace(/'(?:[^']|'')*(?:'|$)|(?<=:\s?)"[^"]*"|(?<![\w"])\$?\d+(?:\.\d+)?\b/g, '?')
    .replace(/\?(?:, ?\?)+/g, '?');
}

/** A hash of the whole text keeps two long statements apart when they start alike. */
const shortened = (text: string): string =>
  text.length <= MAX_TARGET ? text : `${text.slice(0, MAX_TARGET)}… #${sha256(text).slice(0, 6)}`;

/** The same for calls that differ only in their ids and values. For any other span it is the name. */
export function patternOf(span: Span, route?: string): string {
  const statement = statementOf(span);
  if (statement !== undefined) return shortened(statementPattern(span, oneLine(statement)));
  const [target, host] = [targetOf(span), hostOf(span) ?? ''];
  if (target === '') return span.name;
  const path = attribute(span, 'url.template') ?? route ?? withoutIds(target.slice(host.length));
  return `${span.name.replace(/ \/.*/, '')} ${host}${path}`;
}
