/** About how many bytes of memory a value without cycles takes. Text counts two bytes a character, which is the most. */
export function roughSize(value: unknown): number {
  if (typeof value === 'string') return 24 + 2 * value.length;
  if (typeof value !== 'object' || value === null) return 8;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  let size = 48;
  for (const name in value) size += 16 + roughSize((value as Record<string, unknown>)[name]);
  return size;
}
