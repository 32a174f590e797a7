// Who calls whom, as the spans show it.
import { attribute, endOf, type MapNode, type Red, type ServiceMap, type Span } from '../model.js';
import { remembered, type SpanNode, type SpanTree } from '../store/span-tree.js';
import type { Store } from '../store/store.js';
import { databaseOf, hostOf, isConnecting } from './calls.js';

const MAX_EDGES = 100;

interface Call {
  from: MapNode;
  to: MapNode;
  /** The span that measures it. */
  span: Span;
}

const nodeOf = (kind: MapNode['kind'], name: string): MapNode => ({ id: `${kind} ${name}`, name, kind });
const CALLERS = nodeOf('callers', 'Callers');
const QUEUE_NAMES = [
  'messaging.destination.name',
  'messaging.destination',
  'messaging.rabbitmq.destination.routing_key',
];
const PEER_NAMES = ['db.system.name', 'db.system', ...QUEUE_NAMES, 'server.address', 'net.peer.name'];

function queueOf(span: Span): MapNode | undefined {
  const name = attribute(span, ...QUEUE_NAMES);
  return name === undefined ? undefined : nodeOf('queue', name);
}

function calleeOf({ span, children }: SpanNode): MapNode | undefined {
  const database = databaseOf(span);
  if (database !== undefined)
    return isConnecting(span)
      ? undefined
      : nodeOf(
          'database',
          [database, attribute(span, 'db.namespace', 'db.name') ?? hostOf(span) ?? []].flat().join(' '),
        );
  if (span.kind === 'producer') return queueOf(span);
  // Of a library's span around an HTTP client's, only the inner one is the call.
  if (span.kind !== 'client' || isConnecting(span) || children.some((child) => child.span.kind === 'client'))
    return undefined;
  const server = children.find((child) => child.span.kind === 'server' || child.span.service !== span.service);
  if (server) return nodeOf('service', server.span.service);
  const host = attribute(span, 'peer.service') ?? hostOf(span);
  return host === undefined ? undefined : nodeOf('host', host);
}

function callerOf({ span, parent }: SpanNode): MapNode | undefined {
  const queue = span.kind === 'consumer' ? queueOf(span) : undefined;
  if (queue) return queue;
  if (parent === undefined) return span.kind === 'server' && span.parentId === '' ? CALLERS : undefined;
  // A client's span has counted the call already.
  return parent.span.service !== span.service && parent.span.kind !== 'client'
    ? nodeOf('service', parent.span.service)
    : undefined;
}

const callsIn = remembered((tree: SpanTree): Call[] =>
  tree.flatMap((node) => {
    const { span } = node;
    const [caller, own, callee] = [callerOf(node), nodeOf('service', span.service), calleeOf(node)];
    return [...(caller ? [{ from: caller, to: own, span }] : []), ...(callee ? [{ from: own, to: callee, span }] : [])];
  }),
);

function redOf(calls: Call[], seconds: number): Red {
  const durations = Float64Array.from(calls, ({ span }) => span.duration).sort();
  const quantile = (share: number): number => durations[Math.ceil(share * durations.length) - 1] as number;
  const errors = calls.filter(({ span }) => span.failed).length;
  return {
    count: calls.length,
    errors,
    rate: calls.length / seconds,
    p50: quantile(0.5),
    p95: quantile(0.95),
    p99: quantile(0.99),
  };
}

function queryFor({ from, to, span }: Call): Record<string, string> {
  const isIncoming = span.kind !== 'client' && to.kind === 'service' && from.kind !== 'queue';
  const name = isIncoming ? undefined : PEER_NAMES.find((each) => attribute(span, each));
  return { service: span.service, ...(name && { field: `${name}=${attribute(span, name)}` }) };
}

export function serviceMap(store: Store, { service, window }: { service: string; window: number }): ServiceMap {
  const now = Date.now();
  const calls = store.traces
    .trees(now - window)
    .flatMap(callsIn)
    .filter(({ span }) => endOf(span) >= now - window);
  const seconds = Math.max(1, (now - calls.reduce((first, { span }) => Math.min(first, endOf(span)), now)) / 1000);
  // A call whose other half has not arrived, or was never answered, still goes to the service that is known at that host.
  const hosts = new Map<string | undefined, MapNode>();
  for (const { to, span } of calls) if (to.kind === 'service' && span.kind === 'client') hosts.set(hostOf(span), to);
  const byEdge = new Map<string, Call[]>();
  for (const call of calls) {
    const to = (call.to.kind === 'host' && hosts.get(call.to.name)) || call.to;
    if (service !== '' && ![call.from, to].some(({ id }) => id === `service ${service}`)) continue;
    const key = `${call.from.id}\n${to.id}`;
    if (byEdge.get(key)?.push(call) === undefined) byEdge.set(key, [{ ...call, to }]);
  }
  // The order by name keeps the layout still while the counts change.
  const busiest = [...byEdge]
    .sort((a, b) => b[1].length - a[1].length)
    .slice(0, MAX_EDGES)
    .sort((a, b) => (a[0] < b[0] ? -1 : 1));
  const nodes = new Map<string, MapNode>();
  const edges = busiest.map(([, group]) => {
    const first = group[0] as Call;
    nodes.set(first.from.id, first.from).set(first.to.id, first.to);
    return { from: first.from.id, to: first.to.id, query: queryFor(first), ...redOf(group, seconds) };
  });
  return { nodes: [...nodes.values()], edges, omitted: byEdge.size - edges.length };
}
