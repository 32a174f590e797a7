const MAX_SEGMENTS = 8;
const MAX_SERVED_PATHS = 500;
const MAX_REFUSED_PATHS = 50;
/** More different words than this after one prefix are taken for values, such as the names of users. */
const MAX_WORDS_AT_POSITION = 50;
const OTHER_ROUTE = '/{other}';

/** Words, with at most two closing digits as in `v2`, `oauth2` and `ipv6`. */
const WORDS = /^[._$]?[a-z]{1,32}(?:\d{1,2})?(?:[-_.][a-z]{1,32}(?:\d{1,2})?){0,6}$/i;
const LOOKS_RANDOM = /^[\da-f-]{16,}$|[a-zA-Z]{24}|(?:[a-z][A-Z].*){4}/;

/** The words that have been served after each prefix. It is bounded by the segments of the served routes. */
const wordsAfter = new Map<string, Set<string>>();

const isWords = (segment: string): boolean =>
  segment.length <= 64 && WORDS.test(segment) && !LOOKS_RANDOM.test(segment);

function withoutIds(path: string): string {
  let route = '';
  for (const [at, segment] of path
    .split('/', MAX_SEGMENTS + 2)
    .slice(1)
    .entries()) {
    const isKept = segment === '' || (isWords(segment) && (wordsAfter.get(route)?.size ?? 0) < MAX_WORDS_AT_POSITION);
    route += `/${at === MAX_SEGMENTS ? '*' : isKept ? segment : ':id'}`;
  }
  return route || '/';
}

/** The first segment is not counted, since a service may well have many words there. */
function countWords(route: string): void {
  const segments = route.split('/');
  for (let at = 2; at < segments.length; at++) {
    const prefix = segments.slice(0, at).join('/');
    wordsAfter.set(prefix, (wordsAfter.get(prefix) ?? new Set<string>()).add(segments[at] as string));
  }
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
  if (isServed && served.size < MAX_SERVED_PATHS) {
    served.add(route);
    countWords(route);
  } else if (refused.size < MAX_REFUSED_PATHS) refused.add(route);
  return served.has(route) || refused.has(route) ? route : OTHER_ROUTE;
}
