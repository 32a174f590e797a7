import { clock, duration, percent } from '../format.js';
import { frameText } from '../frames.js';
import type { FlameNode, Profile, StackFrame } from '../model.js';
import { here, param } from './address.js';
import { h, refill, type Child } from './dom.js';
import { card, choiceFilter, emptyCard, meter, table, windowFilter, type View } from './parts.js';

const keyOf = ({ name, file, line }: StackFrame): string => `${name} ${file}:${line}`;
const nameOf = (frame: StackFrame): string => frame.name || frameText(frame) || '(anonymous)';

function howToProfile(): HTMLElement {
  return emptyCard(
    'No profile yet',
    h('p', {}, 'Start your service with the profiler on. The first profile arrives after five seconds.'),
    h('pre', {}, 'npx spanlight dev --profile -- node app.js'),
    h(
      'p',
      {},
      'A service that has ',
      h('code', {}, 'profiling'),
      ' on by itself writes a profile every minute. The viewer reads those in ',
      h('code', {}, './profiles'),
      ', or in ',
      h('code', {}, 'SPANLIGHT_PROFILE_DIR'),
      '.',
    ),
  );
}

/** Callers are above what they call. `zoom` is the way from the root to the frame that fills the width. */
function flames(
  node: FlameNode,
  zoom: string[],
  whole: number,
  zoomTo: (path: string[]) => void,
  path: string[] = [],
): Child {
  const next = node.children.find((child) => keyOf(child) === zoom[path.length]);
  const label = `${frameText(node) || nameOf(node)}: ${duration(node.total)}, ${percent(node.total, whole)}`;
  const tone = next ? 'above' : node.isApplication ? 'own' : 'library';
  const button = h(
    'button',
    {
      type: 'button',
      class: tone,
      title: label,
      'aria-label': label,
      'data-row': true,
      'data-key': path.join('\t') || 'root',
    },
    nameOf(node),
  );
  button.addEventListener('click', () => zoomTo(path));
  const children = (next ? [next] : node.children).map((child) =>
    h(
      'div',
      { style: `width: ${next ? 100 : (100 * child.total) / node.total}%` },
      flames(child, next ? zoom : [], whole, zoomTo, [...path, keyOf(child)]),
    ),
  );
  return [button, children.length > 0 && h('div', { class: 'callees' }, children)];
}

function hottestTable({ hottest, root }: Profile): HTMLElement {
  const rows = hottest.map((frame) => ({
    key: keyOf(frame),
    cells: [
      h(frame.isApplication ? 'strong' : 'span', { title: nameOf(frame) }, nameOf(frame)),
      h('code', { class: 'muted', title: frame.file }, frameText({ ...frame, name: '' })),
      meter(frame.selfTime / root.total),
      duration(frame.selfTime),
      percent(frame.selfTime, root.total),
    ],
  }));
  return table(['Function', 'Place', '', 'Self time#', 'Share#'], rows);
}

export function profilesView(): View<Profile> {
  const [heading, results] = [h('div', { class: 'subject' }), h('div', { class: 'stack-of-cards' })];
  const isOfStall = param('from') !== '';
  const libraries = choiceFilter('Frames', 'libraries', [
    ['', 'Fold libraries'],
    ['1', 'Show every frame'],
  ]);
  let zoom: string[] = [];

  function show(profile: Profile): void {
    const { services, service, root } = profile;
    const stretch = `${clock(Number(param('from')) || 0)} to ${clock(Number(param('to')) || Date.now())}`;
    refill(
      heading,
      h('h1', {}, 'CPU time'),
      services.map((name) =>
        h(
          'a',
          {
            href: here({ service: name }),
            class: 'button',
            'aria-current': name === service && 'true',
            'data-key': name,
          },
          name,
        ),
      ),
      isOfStall && [
        h('span', { class: 'muted' }, `during the stall, ${stretch}`),
        h('a', { href: here({ from: '', to: '' }), 'data-key': 'all' }, 'Show all'),
      ],
    );
    if (services.length === 0) return refill(results, howToProfile());
    if (root.total === 0)
      return refill(
        results,
        emptyCard(
          'No samples in this time',
          h('p', {}, 'A profile arrives when its stretch of time is over. This page then shows it.'),
        ),
      );
    const graph = flames(root, zoom, root.total, (path) => ((zoom = path), show(profile)));
    const legend = h(
      'span',
      { class: 'muted' },
      `${duration(root.total)} in all. Your own code is coloured. Choose a frame to zoom in.`,
    );
    refill(
      results,
      card(['Flame graph ', legend], h('div', { class: 'flames' }, graph)),
      card('Where the time is spent', h('div', { class: 'hottest' }, hottestTable(profile))),
    );
  }

  return {
    title: 'Profiles',
    element: h(
      'div',
      { class: 'stack-of-cards' },
      h(
        'div',
        { class: 'toolbar' },
        heading,
        h('div', { class: 'inline-list' }, libraries, !isOfStall && windowFilter()),
      ),
      results,
    ),
    show,
  };
}
