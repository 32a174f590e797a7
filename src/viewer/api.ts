import { parseDuration } from '../config/duration.js';
import { boolean } from '../config/kinds.js';
import type { Objective } from './overview/burn.js';
import { overviewOf } from './overview/overview.js';
import { Refusal } from './refusal.js';
import type { Store } from './store/store.js';

const DEFAULT_WINDOW_MS = 300_000;
const LONGEST_WINDOW_MS = 3_600_000;

/** Answers the page's questions. These paths are between the page and its server, and may change with any release. */
export function answer(store: Store, objectives: Objective[], { pathname, searchParams }: URL): unknown {
  const text = (name: string): string => searchParams.get(name)?.trim() ?? '';
  function milliseconds(name: string): number {
    const value = parseDuration(text(name)) ?? Number(text(name));
    if (value >= 0) return value;
    throw new Refusal(400, `"${text(name)}" is no duration. Write one such as 250ms or 2s.`);
  }
  const [service, field] = [text('service'), text('field')];

  switch (pathname) {
    case '/api/status':
      return store.status();
    case '/api/overview': {
      const window = Math.min(milliseconds('window') || DEFAULT_WINDOW_MS, LONGEST_WINDOW_MS);
      return overviewOf(store, objectives, { service, window, route: text('route'), operation: text('operation') });
    }
    case '/api/traces':
      return store.traces.search({
        service,
        field,
        name: text('name'),
        onlyFailed: boolean.fromText(text('error')) === true,
        minDuration: milliseconds('min'),
        slowestFirst: text('sort') === 'slowest',
      });
    case '/api/logs':
      return store.logs.search({ service, field, level: text('level').toLowerCase(), text: text('text') });
  }
  const traceId = /^\/api\/traces\/(\w+)$/.exec(pathname)?.[1]?.toLowerCase() ?? '';
  const detail = store.traces.detail(traceId);
  if (detail) return { ...detail, lines: store.logs.ofTrace(traceId) };
  throw new Refusal(
    404,
    'This trace is not here. It has not ended yet, was not sampled, or has made room for newer ones.',
  );
}
