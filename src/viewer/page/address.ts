// All that a view shows follows from the URL.
type Query = Record<string, string | undefined>;

export const param = (name: string): string => new URLSearchParams(location.search).get(name) ?? '';

export function href(path: string, query: Query = {}): string {
  const search = new URLSearchParams(
    Object.entries(query).filter((pair): pair is [string, string] => Boolean(pair[1])),
  );
  return search.size > 0 ? `${path}?${search.toString()}` : path;
}

/** This view, with some parameters changed. */
export const here = (changes: Query): string =>
  href(location.pathname, { ...Object.fromEntries(new URLSearchParams(location.search)), ...changes });

export const traceHref = (traceId: string, span?: string): string => href(`/traces/${traceId}`, { span });

/** `replace` is for a filter that is being typed, which must not fill the history. */
export function go(url: string, replace = false): void {
  history[replace ? 'replaceState' : 'pushState'](null, '', url);
  dispatchEvent(new Event(replace ? 'filter' : 'popstate'));
}
