import { Graph, layout, type EdgeLabel, type GraphLabel, type NodeLabel, type Point } from '@dagrejs/dagre';
import { count, counted, duration, number, percent } from '../format.js';
import type { MapNode, ServiceMap } from '../model.js';
import { href } from './address.js';
import { h, refill, svg } from './dom.js';
import { card, colourOf, emptyCard, note, table, welcome, windowFilter, type View } from './parts.js';

type Edge = ServiceMap['edges'][number];
type Layout = Graph<GraphLabel, NodeLabel, EdgeLabel>;

const NODE = { width: 164, height: 50 };
const LABEL = { width: 116, height: 36 };
const LOOP_HEIGHT = 62;
const LONGEST_NAME = 19;
/** Below this share of its size the text would be unreadable, so the map scrolls instead. */
const SMALLEST_SCALE = 0.7;
const KINDS = { callers: 'not traced', service: 'service', database: 'database', queue: 'queue', host: 'outside host' };

function layOut({ nodes, edges }: ServiceMap, isNarrow: boolean): Layout {
  const graph: Layout = new Graph();
  graph.setGraph({
    rankdir: isNarrow ? 'TB' : 'LR',
    nodesep: 26,
    edgesep: 22,
    ranksep: isNarrow ? 56 : 84,
    marginx: 16,
    marginy: 16,
  });
  const callsItself = new Set(edges.filter(({ from, to }) => from === to).map(({ from }) => from));
  // A loop is drawn above its node, in room that the node reserves on both sides so as to stay in line.
  for (const { id } of nodes)
    graph.setNode(id, { ...NODE, height: NODE.height + (callsItself.has(id) ? 2 * LOOP_HEIGHT : 0) });
  for (const { from, to } of edges) if (from !== to) graph.setEdge(from, to, { ...LABEL, labelpos: 'c' });
  layout(graph);
  return graph;
}

/** Straight at both ends, and rounded at each point between. */
function pathThrough(points: Point[]): string {
  const steps = points.map(({ x, y }, at) => {
    const next = points[at + 1];
    if (at === 0 || next === undefined) return `${at === 0 ? 'M' : 'L'}${x},${y}`;
    return `Q${x},${y} ${(x + next.x) / 2},${(y + next.y) / 2}`;
  });
  return steps.join(' ');
}

function box({ width, height }: typeof NODE, radius: number): SVGElement {
  return svg('rect', {
    x: `${-width / 2}`,
    y: `${-height / 2}`,
    width: `${width}`,
    height: `${height}`,
    rx: `${radius}`,
  });
}

function nodeShape({ id, name, kind }: MapNode, graph: Layout): SVGElement {
  const { x, y } = graph.node(id);
  return svg(
    'g',
    { class: `node ${kind}`, transform: `translate(${x} ${y})`, style: kind === 'service' && colourOf(name) },
    svg('title', {}, name),
    box(NODE, kind === 'service' ? 9 : kind === 'queue' ? 2 : NODE.height / 2),
    svg('text', { y: '-2', class: 'title' }, name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name),
    svg('text', { y: '14' }, KINDS[kind]),
  );
}

/** Where the line from a node's centre to a point leaves its box. */
function borderTowards({ x = 0, y = 0 }: NodeLabel, point: Point): Point {
  const [dx, dy] = [point.x - x, point.y - y];
  const share = 1 / Math.max(Math.abs(dx) / (NODE.width / 2), Math.abs(dy) / (NODE.height / 2), 1);
  return { x: x + dx * share, y: y + dy * share };
}

/** The points of an edge, and the centre of its label. */
function courseOf(from: string, to: string, graph: Layout): Point & { points: Point[] } {
  const [source, target] = [graph.node(from), graph.node(to)];
  if (from !== to) {
    const { x = 0, y = 0, points = [] } = graph.edge(from, to);
    const between = points.slice(1, -1);
    const [first = { x, y }, last = { x, y }] = [between[0], between.at(-1)];
    return { x, y, points: [borderTowards(source, first), ...between, borderTowards(target, last)] };
  }
  const { x = 0, y = 0 } = source;
  const [bottom, reach] = [y - NODE.height / 2, NODE.width / 2 - 10];
  const top = bottom - LOOP_HEIGHT + LABEL.height / 2;
  const corners = [
    [reach, bottom],
    [reach, top],
    [-reach, top],
    [-reach, bottom],
  ] as const;
  return { x, y: top, points: corners.map(([dx, height]) => ({ x: x + dx, y: height })) };
}

function edgeShape({ from, to, rate, errors, count: total, p95, query }: Edge, graph: Layout): SVGElement {
  const { x, y, points } = courseOf(from, to, graph);
  return svg(
    'g',
    { class: errors > 0 ? 'edge bad' : 'edge' },
    svg('path', { d: pathThrough(points), 'marker-end': 'url(#arrow)' }),
    svg(
      'a',
      // The table below has the same links for the keyboard.
      { href: href('/traces', query), transform: `translate(${x} ${y})`, tabindex: '-1' },
      box(LABEL, 7),
      svg('text', { y: '-3', class: 'title' }, `${number(rate)}/s · `, svg('tspan', {}, percent(errors, total))),
      svg('text', { y: '11' }, `p95 ${duration(p95)}`),
    ),
  );
}

function drawing(map: ServiceMap, graph: Layout): SVGElement {
  const { width = 0, height = 0 } = graph.graph();
  const arrow = svg(
    'marker',
    { id: 'arrow', viewBox: '0 0 8 8', refX: '8', refY: '4', markerWidth: '6', markerHeight: '6', orient: 'auto' },
    svg('path', { d: 'M0,0 L8,4 L0,8 z' }),
  );
  return svg(
    'svg',
    {
      viewBox: `0 0 ${width} ${height}`,
      style: `max-width: ${1.1 * width}px; min-width: ${SMALLEST_SCALE * width}px`,
      role: 'img',
      'aria-label': 'The map of the table below',
    },
    arrow,
    map.edges.map((edge) => edgeShape(edge, graph)),
    map.nodes.map((node) => nodeShape(node, graph)),
  );
}

function edgeTable({ nodes, edges }: ServiceMap): HTMLElement {
  const nameOf = (id: string): string => nodes.find((node) => node.id === id)?.name ?? '';
  const rows = edges.map(({ from, to, query, rate, errors, count: total, p50, p95 }) => ({
    key: `${from} ${to}`,
    cells: [
      h('a', { href: href('/traces', query), 'data-row': true }, `${nameOf(from)} → ${nameOf(to)}`),
      count(total),
      `${number(rate)}/s`,
      errors > 0
        ? h('a', { href: href('/traces', { ...query, error: '1' }), class: 'pill bad' }, percent(errors, total))
        : h('span', { class: 'muted' }, '0%'),
      duration(p50),
      duration(p95),
    ],
  }));
  return table(['From and to', 'Calls#', 'Rate#', 'Errors#', 'p50#', 'p95#'], rows);
}

export function mapView(): View<ServiceMap> {
  const [picture, list, empty] = [h('div', { class: 'map' }), h('div'), h('div')];
  const content = h(
    'div',
    { class: 'stack-of-cards', hidden: true },
    card(['Calls ', h('span', { class: 'muted' }, 'each edge has its rate, its errors and its latency')], picture),
    list,
  );
  let known: { shape: string; graph: Layout } | undefined;
  return {
    title: 'Map',
    element: h(
      'div',
      { class: 'stack-of-cards' },
      h('div', { class: 'toolbar' }, h('h1', {}, 'Who calls whom'), windowFilter()),
      content,
      empty,
    ),
    show(map, { services }) {
      content.hidden = map.edges.length === 0;
      const none = emptyCard('No calls', h('p', {}, 'No span in this time is of a request, a query or a message.'));
      refill(empty, content.hidden && (services.length === 0 ? welcome() : none));
      if (content.hidden) return;
      const isNarrow = innerWidth < 1000;
      const shape = JSON.stringify([isNarrow, map.edges.map(({ from, to }) => [from, to])]);
      if (known?.shape !== shape) known = { shape, graph: layOut(map, isNarrow) };
      refill(picture, drawing(map, known.graph));
      refill(
        list,
        card(
          counted(map.edges.length, 'edge'),
          edgeTable(map),
          map.omitted > 0 && note(`${counted(map.omitted, 'quieter edge')} left out.`),
        ),
      );
    },
  };
}
