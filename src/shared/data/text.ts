// eslint-disable-next-line no-control-regex -- finding them is the point
const CONTROLS = /[\u0000-\u001f\u007f-\u009f\u2028\u2029]/g;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

const unicodeEscape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Keeps text on one line, and keeps it from steering a terminal. */
export function escapeControls(text: string): string {
  return text.replace(CONTROLS, (char) => SHORT_ESCAPES[char] ?? unicodeEscape(char));
}

/** Controls that JSON leaves as they are, and the marks that reverse the direction of text. */
const BEYOND_JSON = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

/** As `escapeControls`, and the text cannot reorder what follows it on the screen either. */
export const terminalText = (text: string): string => escapeControls(text).replace(BEYOND_JSON, unicodeEscape);

/** JSON that means the same, and cannot steer a terminal. */
export const terminalJson = (value: unknown, indent?: number): string =>
  JSON.stringify(value, null, indent).replace(BEYOND_JSON, unicodeEscape);

/** Shortens text to `max` characters, the last of them an ellipsis. */
export function cut(text: string, max: number): string {
  if (text.length <= max) return text;
  // A plain slice would keep the whole original alive for as long as the result waits in a queue.
  return Buffer.from(`${text.slice(0, max - 1).replace(/[\ud800-\udbff]$/, '')}…`).toString();
}

/** Splits `camelCase`, `snake_case`, `kebab-case` and dotted names into lower-case words. */
export function words(name: string): string[] {
  return name
    .replace(/([a-z\d])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3 $2$4')
    .toLowerCase()
    .split(/[^\p{L}\d]+/u)
    .filter(Boolean);
}
