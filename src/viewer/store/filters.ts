import type { Fields } from '../model.js';

/** Matches text that holds `part`, in either case. */
export function holding(part: string): (text: string) => boolean {
  const pattern = new RegExp(part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'i');
  return (text) => pattern.test(text);
}

/** `name=value` matches exactly. A word alone matches a field of that name or that value. */
export function withField(filter: string): (fields: Fields) => boolean {
  if (filter === '') return () => true;
  const at = filter.indexOf('=');
  const [name, value] = [filter.slice(0, Math.max(0, at)).trim(), filter.slice(at + 1).trim()];
  return (fields) => fields.some((field) => (at < 0 ? field.includes(value) : field[0] === name && field[1] === value));
}

/** About what these take in memory. */
export function bytesOf(fields: Fields): number {
  return fields.reduce((sum, [name, value]) => sum + name.length + value.length + 100, 0);
}
