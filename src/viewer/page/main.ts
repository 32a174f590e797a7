import { setOwnFolder } from '../frames.js';
import type { Status } from '../model.js';
import { go, here, href, param } from './address.js';
import { h } from './dom.js';
import { counted } from '../format.js';
import { errorsView } from './errors.js';
import { findingsView } from './findings.js';
import { onKey } from './keyboard.js';
import { logsView } from './logs.js';
import { mapView } from './map.js';
import { metricsView } from './metrics.js';
import { overviewView } from './overview.js';
import { colourOf, type View } from './parts.js';
import { profilesView } from './profiles.js';
import { watchTheme } from './theme.js';
import { tracesView } from './traces.js';
import { waterfallView } from './waterfall.js';

const VIEWS: Record<string, () => View> = {
  '/': overviewView,
  '/errors': errorsView,
  '/findings': findingsView,
  '/traces': tracesView,
  '/logs': logsView,
  '/map': mapView,
  '/metrics': metricsView,
  '/profiles': profilesView,
};
const POLL_MS = 1000;
/** Rows must not move under a pointer that is on its way to one. */
const STEADY_MS = 1500;

const find = <T extends HTMLElement>(selector: string): T => document.querySelector(selector) as T;
const [main, problem, live, services] = [
  find('main'),
  find('#problem'),
  find('#live'),
  find<HTMLSelectElement>('#service'),
];
const tabs = [...document.querySelectorAll<HTMLAnchorElement>('nav a')];

let view: View | undefined;
let request: AbortController | undefined;
/** What is on the page, as the server sent it. */
let shown = '';
let isPaused = false;
let pointedAt = -Infinity;

function showHeader({ services: names, spans, lines }: Status): void {
  const service = param('service');
  const choices = [...new Set(['', ...names, service])];
  names.forEach(colourOf);
  if (JSON.stringify([...services.options].map(({ value }) => value)) !== JSON.stringify(choices))
    services.replaceChildren(...choices.map((value) => h('option', { value }, value || 'All services')));
  if (services.value !== service) services.value = service;
  for (const tab of tabs) tab.setAttribute('href', href(tab.pathname, { service }));
  find('#held').textContent = `${counted(spans, 'span')} · ${counted(lines, 'line')}`;
}

function report(message: string): void {
  problem.hidden = message === '';
  if (problem.textContent !== message) problem.textContent = message;
}

async function update(): Promise<void> {
  request?.abort();
  const { signal } = (request = new AbortController());
  const path = `/api${location.pathname === '/' ? '/overview' : location.pathname}${location.search}`;
  let answer: { status: Status; ok: boolean; text: string } | undefined;
  try {
    const response = await fetch(path, { signal });
    const text = await response.text();
    answer = { ok: response.ok, text, status: (await (await fetch('/api/status', { signal })).json()) as Status };
  } catch {
    if (!signal.aborted) report('spanlight dev does not answer. This page goes on when it is back.');
  }
  if (signal.aborted) return;
  request = undefined;
  if (answer === undefined) return;
  const { ok, text, status } = answer;
  const state = `${Math.sign(status.services.length)}${Math.sign(status.spans)}${Math.sign(status.lines)}${text}`;
  showHeader(status);
  report(ok ? '' : (JSON.parse(text) as { message: string }).message);
  if (ok && state !== shown) view?.show(JSON.parse(text) as never, status);
  shown = state;
}

function open(): void {
  const { pathname } = location;
  view?.close?.();
  view = (VIEWS[pathname] ?? waterfallView)();
  shown = '';
  document.title = `${view.title} · spanlight`;
  for (const tab of tabs) tab.ariaCurrent = tab.pathname === `/${pathname.split('/')[1]}` ? 'page' : null;
  const hadFocus = main.contains(document.activeElement);
  main.replaceChildren(view.element);
  if (hadFocus) main.focus({ preventScroll: true });
  void update();
}

function followLink(event: MouseEvent): void {
  const link = (event.target as Element).closest('a');
  if (link === null || event.button !== 0 || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  pointedAt = -Infinity;
  // A link in the map is an SVG element, whose `href` is no text.
  go(link.getAttribute('href') ?? '');
}

watchTheme(find('#theme'), () => {
  shown = '';
  void update();
});
live.addEventListener('click', () => {
  isPaused = live.classList.toggle('paused');
  live.textContent = isPaused ? 'Paused' : 'Live';
});
services.addEventListener('input', () => go(here({ service: services.value }), true));
main.addEventListener('pointermove', () => (pointedAt = performance.now()));
addEventListener('click', followLink);
addEventListener('keydown', onKey);
addEventListener('popstate', open);
addEventListener('filter', () => void update());
setInterval(() => {
  const isSelecting = getSelection()?.isCollapsed === false && main.contains(getSelection()?.anchorNode ?? null);
  const isInUse = isSelecting || performance.now() - pointedAt < STEADY_MS;
  if (!isPaused && !isInUse && !document.hidden && request === undefined) void update();
}, POLL_MS);
void fetch('/api/own-folder')
  .then(async (response) => setOwnFolder((await response.json()) as string))
  .finally(open);
