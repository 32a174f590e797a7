/** The entries that an invalidation is about. Tags are given by their digests. */
export type Selector =
  | { kind: 'key'; id: string }
  | { kind: 'tags'; tags: readonly string[] }
  | { kind: 'pattern'; pattern: string }
  | { kind: 'all' };

export const ALL: Selector = { kind: 'all' };

export interface Selectable {
  readonly id: string;
  /** The key as the application spelled it, if it did. Patterns match this. */
  readonly key: string | undefined;
  /** Undefined while they are not known, which any tag matches. */
  readonly tags: readonly string[] | undefined;
}

/** `*` is any text, `?` one character, and `\` escapes. No regular expression, as those can take exponential time. */
export function patternMatcher(pattern: string): (key: string) => boolean {
  const parts = pattern.match(/\\?./gsu) ?? [];
  const literals = parts.map((part) => part.replace(/^\\(?=.)/su, ''));
  return (key) => {
    const characters = [...key];
    let [part, star, resume] = [0, -1, 0];
    for (let at = 0; at < characters.length;) {
      if (parts[part] === '*') [star, resume] = [part++, at];
      else if (parts[part] === '?' || literals[part] === characters[at]) [part, at] = [part + 1, at + 1];
      else if (star < 0) return false;
      else [part, at] = [star + 1, ++resume];
    }
    return parts.slice(part).every((each) => each === '*');
  };
}

export function selects(selector: Selector): (subject: Selectable) => boolean {
  if (selector.kind === 'all') return () => true;
  if (selector.kind === 'key') return ({ id }) => id === selector.id;
  if (selector.kind === 'tags') return ({ tags }) => tags?.some((tag) => selector.tags.includes(tag)) ?? true;
  const matches = patternMatcher(selector.pattern);
  return ({ key }) => key !== undefined && matches(key);
}
