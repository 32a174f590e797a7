// eslint-disable-next-line no-control-regex -- these are what JSON escapes
const NEEDS_ESCAPE = /["\\\0-\x1f\ud800-\udfff]/;
const MAX_KEYS = 2000;
const MAX_KEY_LENGTH = 128;
const keys = new Map<string, string>();

/** As `JSON.stringify`, which for short text costs several times as much. */
export function jsonString(text: string): string {
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`;
}

/** The same for a name that comes again and again. */
export function jsonKey(name: string): string {
  let text = keys.get(name);
  if (text === undefined) {
    text = JSON.stringify(name);
    if (keys.size >= MAX_KEYS) keys.clear();
    if (name.length <= MAX_KEY_LENGTH) keys.set(name, text);
  }
  return text;
}
