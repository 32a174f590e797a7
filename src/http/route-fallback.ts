const MAX_SEGMENTS = 8;
const MAX_SERVED_PATHS = 500;
const MAX_REFUSED_PATHS = 50;
const OTHER_ROUTE = '/{other}';

/** Words, with at most two closing digits as in `v2`, `oauth2` and `ipv6`. */
const WORDS = /^[._$]?[a-z]{1,32}(?:\d{1,2})?(?:[-_.][a-z]{1,32}(?:\d{1,2})?){0,6}$/i;
const LOOKS_RANDOM = /^[\da-f-]{16,}$|[a-zA-Z]{24}|(?:[a-z][A-Z].*){4}/;

function withoutIds(path: string): string {
  const segments = path.split('/', MAX_SEGMENTS + 2).slice(1);
  const kept = segments.map((segment, at) => {
    if (at === MAX_SEGMENTS) return '*';
    return segment === '' || (segment.length <= 64 && WORDS.test(segment) && !LOOKS_RANDOM.test(segment))
      ? segment
      : ':id';
  });
  return `/${kept.join('/')}`;
}

const served = new Set<string>();
const refused = new Set<string>();

/**
 * The route of a request that no framework named. Redirected and refused paths have a small allowance of their own,
 * so that a scanner cannot use up the room of the paths that the service really has.
 */
export function fallbackRoute(path: string, status: number | undefined): string {
  const route = withoutIds(path);
  if (served.has(route)) return route;
  const isServed = status !== undefined && (status < 300 || status >= 500);
  if (isServed && served.size < MAX_SERVED_PATHS) served.add(route);
  else if (refused.size < MAX_REFUSED_PATHS) refused.add(route);
  return served.has(route) || refused.has(route) ? route : OTHER_ROUTE;
}
