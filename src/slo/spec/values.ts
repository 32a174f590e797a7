// The values that several spec formats have.
import { duration, text, textual, type Kind } from '../../config/kinds.js';
import { VARIANT } from '../names.js';
import { literalTemplate, WINDOW, type Indicator, type KubernetesMetadata, type Query } from '../objective.js';
import { promNumber, STRINGS_AND_COMMENTS } from '../promql.js';
import type { SpecNode } from './node.js';

export const DEFAULT_MIN_BAD_EVENTS = 5;

export const period = duration({ min: 3_600_000, max: 3650 * 86_400_000 });

export const objectiveName = textual('up to 100 letters, digits or _ . - : /', (name) =>
  /^[\w.:/-]{1,100}$/.test(name) ? name : undefined,
);

/** One line, as it goes into labels, names and comments. Outer spaces and a `//` comment would match nothing. */
export const lineOfText = textual('one line of text', (value) =>
  /^[^\p{Cc}\p{Cs}]{1,1024}$/u.test(value.trim()) && !/\s\/\/\s/.test(value) ? value.trim() : undefined,
);

const percentage: Kind<number> = {
  expected: 'a percentage such as 99.9 or 99.9%',
  fromValue(value) {
    const written = typeof value === 'string' ? /^(\d+(?:\.\d+)?|\.\d+)\s*%?$/.exec(value.trim())?.[1] : undefined;
    const percent = written === undefined ? value : Number(written);
    return typeof percent === 'number' && percent > 0 && percent <= 100 ? percent : undefined;
  },
};

export function readPercent(node: SpecNode): number {
  const percent = node.required(percentage);
  if (percent > 99.999999) node.refuse(`is ${percent}, which leaves no error budget to burn. Use less, such as 99.99.`);
  if (percent <= 1) {
    const likely = percent === 1 ? 99 : promNumber(percent * 100);
    node.refuse(
      `is ambiguous: ${percent} may be a fraction or a percentage. Write a percentage above 1, such as ${likely}.`,
    );
  }
  return percent;
}

export const alertName = textual('a name of letters, digits, _ and :', (name) =>
  /^[a-zA-Z_:][\w:]*$/.test(name) ? name : undefined,
);

export const isLabelName = (name: string): boolean => /^(?!__)[a-zA-Z_]\w*$/.test(name);
/** The recorded series have these labels for their own purposes. */
export const SERIES_LABELS = ['slo', 'service', 'job', 'window', 'period', 'le', VARIANT];

/** The annotations for a description, of which an empty one has none. */
export function described(node: SpecNode): Record<string, string> {
  const isEmpty =
    node.value === undefined || node.value === null || (typeof node.value === 'string' && node.value.trim() === '');
  return isEmpty ? {} : { description: literalTemplate(node.required(text)) };
}

/** The part of a Kubernetes resource's metadata that its PrometheusRule takes over. */
export function readMetadata(node: SpecNode): KubernetesMetadata {
  const labels = node.at('labels');
  return {
    name: node.at('name').optional(lineOfText),
    namespace: node.at('namespace').optional(lineOfText),
    labels: Object.fromEntries(labels.keys().map((key) => [key, labels.at(key).required(labelValue)])),
  };
}

export const labelValue: Kind<string> = {
  expected: 'text',
  fromValue: (value) =>
    typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean' ? String(value) : undefined,
};

/** Labels or annotations. `reserved` are the names that the rules need for themselves. */
export function readPairs(node: SpecNode, reserved: readonly string[] = []): Record<string, string> {
  const entries = node.keys().map((key): [string, string] => {
    if (!isLabelName(key)) node.at(key).refuse('is not a valid name: use letters, digits and _.');
    if (reserved.includes(key)) node.at(key).refuse('is set by the generated rules. Choose another name.');
    const value = node.at(key).required(labelValue);
    // Annotations, which reserve no name, are free text.
    if (reserved.length > 0 && /\s\/\/\s/.test(value))
      node.at(key).refuse('has a // comment. A comment in YAML starts with #.');
    return [key, value];
  });
  return Object.fromEntries(entries);
}

const MATCHER = String.raw`\s*[a-zA-Z_]\w*\s*(?:=~|!~|!=|=)\s*""\s*`;
const SELECTOR = new RegExp(String.raw`^[a-zA-Z_:][\w:]*\s*(?:\{(?:${MATCHER}(?:,${MATCHER})*(?:,\s*)?|\s*)\})?$`);

const withoutComments = (query: string): string =>
  query.replace(STRINGS_AND_COMMENTS, (part) => (part.startsWith('#') ? '' : part)).trim();
const withEmptyStrings = (query: string): string => query.replace(STRINGS_AND_COMMENTS, '""');

/** A query is set inside ours, so one with a stray bracket or quote would change what ours means. */
function isBalanced(query: string): boolean {
  const open: string[] = [];
  for (const char of withEmptyStrings(query).replaceAll('""', '')) {
    if ('([{'.includes(char)) open.push(char);
    else if (')]}'.includes(char) && open.pop() !== '([{'[')]}'.indexOf(char)]) return false;
    else if ('"\'`'.includes(char)) return false;
  }
  return open.length === 0;
}

export const isSelector = (query: string): boolean => SELECTOR.test(withEmptyStrings(query));

/** `adapt` turns another tool's way of writing a query into ours. */
export function readQuery(node: SpecNode, adapt = (query: string): string => query): Query {
  const query = adapt(withoutComments(node.required(text)));
  if (isSelector(query)) return { counter: query };
  const foreign = /[^\s -~]|\u00a0/u.exec(withEmptyStrings(query))?.[0];
  if (foreign !== undefined)
    node.refuse(`has the character "${foreign}", which PromQL does not know. Retype it in plain ASCII.`);
  const filled = query.replace(WINDOW, '5m');
  if (!isBalanced(filled)) node.refuse('has a bracket or quote without its partner.');
  if (filled === query || withEmptyStrings(filled).includes('{{')) {
    node.refuse('must be a counter such as payments_total{result="failed"}, or a query with {{.window}} as its range.');
  }
  return { template: query };
}

export function readSelector(node: SpecNode): string {
  const query = withoutComments(node.required(text));
  const modifier = /\s(offset|@)\s*\S+$/.exec(withEmptyStrings(query))?.[1];
  if (modifier !== undefined)
    node.refuse(`has the modifier ${modifier}, which is not supported. Give the selector alone.`);
  return isSelector(query)
    ? query
    : node.refuse('must select a metric, as in backup_last_success_seconds{db="orders"}.');
}

/** A counter is summed by job and a query keeps its own labels, so one of each might never match. */
export function readRatio(
  totalNode: SpecNode,
  partNode: SpecNode,
  partIsGood: boolean,
  adapt?: (query: string) => string,
): Indicator & { kind: 'events' } {
  const [total, part] = [readQuery(totalNode, adapt), readQuery(partNode, adapt)];
  if ('counter' in total !== 'counter' in part)
    partNode.refuse('and the total must both be counters, or both be queries.');
  return { kind: 'events', total, part, partIsGood };
}

export const DEFAULT_PERIOD = 30 * 86_400_000;
