import { duration, oneOf, textual, type Kind } from '../../config/kinds.js';
import { KNOWN_METHODS } from '../../http/attributes.js';
import { catalog } from '../../metrics/catalog.js';
import type { MetricDefinition } from '../../metrics/definition.js';
import { UNKNOWN_METHOD } from '../../metrics/rpc.js';
import { FAILED, LABELS, SERVER_ERROR, UNANSWERED } from '../names.js';
import type { Indicator } from '../objective.js';
import { jobMatcher, label, narrowed, oneOfTexts, promDuration, series } from '../promql.js';
import type { SpecNode } from './node.js';
import { isSelector, lineOfText, readRatio, readSelector } from './values.js';

/** A client that has waited this long has given up. One that leaves sooner has changed its mind. */
const PATIENCE_SECONDS = 1;
const maxAge = duration({ min: 60_000, max: 365 * 86_400_000 });

// A selector that can match nothing would give an objective that never alerts.
const method = textual(`one of ${[...KNOWN_METHODS].join(', ')}`, (name) =>
  [...KNOWN_METHODS].find((known) => known === name.trim().toUpperCase()),
);
const route = textual('a route as the framework spells it, without a method before it', (text) =>
  /^\s*[A-Z]+ /.test(text) ? undefined : lineOfText.fromText(text),
);
const rpcMethod = (isGrpc: boolean): Kind<string> =>
  textual('the full name of a method, such as shop.Orders/Place', (text) =>
    isGrpc && !/.\/./.test(text) ? undefined : lineOfText.fromText(text.replace(/^\//, '')),
  );

const texts = (node: SpecNode, kind: Kind<string> = lineOfText): string[] =>
  node.oneOrMore().map((item) => item.required(kind));

interface Scope {
  keys: string[];
  metric: MetricDefinition;
  bad: string;
  matchers(node: SpecNode): string[];
}

const REQUESTS: Scope = {
  keys: ['routes', 'excludeRoutes', 'methods'],
  metric: catalog.httpServerDuration,
  bad: SERVER_ERROR,
  matchers: (node) => [
    ...oneOfTexts(LABELS.route, texts(node.at('routes'), route)),
    ...oneOfTexts(LABELS.route, texts(node.at('excludeRoutes'), route), true),
    ...oneOfTexts(LABELS.method, texts(node.at('methods'), method)),
  ],
};

/** What an objective can count instead of HTTP requests. The keys that it has choose one of these. */
const SCOPES: Scope[] = [
  {
    keys: ['operations'],
    metric: catalog.operationDuration,
    bad: FAILED,
    matchers: (node) => oneOfTexts(LABELS.operation, texts(node.at('operations'))),
  },
  {
    keys: ['rpcSystem', 'rpcMethods'],
    metric: catalog.rpcServerDuration,
    bad: FAILED,
    matchers(node) {
      const systems = texts(node.at('rpcSystem'), oneOf('grpc', 'trpc'));
      const methods = texts(node.at('rpcMethods'), rpcMethod(systems.join() === 'grpc'));
      return [
        ...oneOfTexts(LABELS.rpcSystem, systems),
        // A call of a method that does not exist is the caller's mistake, as a 404 is.
        ...oneOfTexts(LABELS.rpcMethod, methods.length > 0 ? methods : [UNKNOWN_METHOD], methods.length === 0),
      ];
    },
  },
  {
    keys: ['queues'],
    metric: catalog.messageDuration,
    bad: FAILED,
    matchers: (node) => oneOfTexts(LABELS.queue, texts(node.at('queues'))),
  },
];
const SCOPE_KEYS = [REQUESTS, ...SCOPES].flatMap(({ keys }) => keys);

/** The matchers for the service's job, and those of `match`. A selector of the user's gets only the latter. */
interface ExtraMatchers {
  all: string[];
  match: string[];
}

function readScope(node: SpecNode, { all }: ExtraMatchers): Omit<Indicator & { kind: 'availability' }, 'kind'> {
  const given = SCOPE_KEYS.filter((key) => node.has(key));
  const last = given.at(-1) ?? '';
  const scope = SCOPES.find(({ keys }) => keys.includes(last)) ?? REQUESTS;
  for (const key of given) if (!scope.keys.includes(key)) node.choice(last, key);
  const { metric, bad } = scope;
  return {
    metric,
    bad,
    matchers: [...all, ...scope.matchers(node)],
    ...(scope === REQUESTS && { unanswered: UNANSWERED, patience: PATIENCE_SECONDS }),
  };
}

const spelled = (seconds: number): string => (seconds < 1 ? promDuration(seconds * 1000) : `${seconds}s`);

function readBound(node: SpecNode, { name, buckets = [] }: MetricDefinition): number {
  const seconds = node.duration(duration({ min: 0 })) / 1000;
  if (buckets.includes(seconds)) return seconds;
  const nearest = [buckets.findLast((bound) => bound < seconds), buckets.find((bound) => bound > seconds)];
  const advice = nearest.flatMap((bound) => (bound === undefined ? [] : spelled(bound))).join(' or ');
  return node.refuse(`is not a bucket boundary of ${name}, so it cannot be measured. The nearest: ${advice}.`);
}

const READERS = {
  availability: (node, extraMatchers) => ({
    kind: 'availability',
    ...readScope(node.only(...SCOPE_KEYS), extraMatchers),
  }),

  latency(node, extraMatchers) {
    const { metric, matchers } = readScope(node.only('threshold', ...SCOPE_KEYS), extraMatchers);
    return { kind: 'latency', metric, matchers, bound: readBound(node.at('threshold'), metric) };
  },

  freshness(node, { all, match }) {
    const source = node.only('maxAge', 'task', 'operation', 'timestamp').choice('task', 'operation', 'timestamp');
    const age = node.at('maxAge').duration(maxAge);
    if (source === 'task') {
      const task = oneOfTexts(label(catalog.taskLastSuccess, 'task.name'), [node.at(source).required(lineOfText)]);
      return { kind: 'timestampAge', gauge: series(catalog.taskLastSuccess, [...all, ...task]), maxAge: age };
    }
    if (source === 'timestamp')
      return { kind: 'timestampAge', gauge: narrowed(readSelector(node.at(source)), match), maxAge: age };
    return {
      kind: 'operationAge',
      matchers: [...all, ...oneOfTexts(LABELS.operation, [node.at(source).required(lineOfText)])],
      maxAge: age,
    };
  },

  ratio(node, { match }) {
    const part = node.only('total', 'bad', 'good').choice('bad', 'good');
    return readRatio(node.at('total'), node.at(part), part === 'good', (query) =>
      isSelector(query) ? narrowed(query, match) : query,
    );
  },
} satisfies Record<string, (node: SpecNode, extraMatchers: ExtraMatchers) => Indicator>;

export const INDICATOR_KEYS = Object.keys(READERS) as (keyof typeof READERS)[];

export function readIndicator(slo: SpecNode, job: string | undefined, match: string[]): Indicator {
  const key = slo.choice(...INDICATOR_KEYS);
  return READERS[key](slo.at(key), { match, all: job === undefined ? match : [jobMatcher(job), ...match] });
}

/** Whether an objective names nothing that a typo could be in, and simply covers whatever jobs have such events. */
export const coversWhateverExists = (slo: SpecNode): boolean =>
  ['availability', 'latency'].some(
    (key) =>
      slo.has(key) &&
      slo
        .at(key)
        .keys()
        .every((each) => ['threshold', 'rpcSystem', 'excludeRoutes'].includes(each)),
  );
