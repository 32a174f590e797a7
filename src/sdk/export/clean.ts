// The one step that takes the secrets out of every span and log record, whichever library made it. It changes the item
// in place, so that a processor which only holds on to the item, as a BatchSpanProcessor does, exports it clean too.
import type { SdkLogRecord } from '@opentelemetry/sdk-logs';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { redactText } from '../../shared/secrets/redact-text.js';
import { redactQuery } from '../../shared/secrets/redact-urls.js';
import { safeCopy } from '../../shared/secrets/safe-copy.js';
import { isSecret } from '../../shared/secrets/names.js';

function cleanValue(name: string, value: unknown): unknown {
  // Bytes stay bytes, where a copy for a log line would only give their number.
  if (value instanceof Uint8Array && !isSecret(name)) return value;
  return safeCopy(name, name === 'url.query' && typeof value === 'string' ? redactQuery(value) : value);
}

function cleanAttributes(attributes: Record<string, unknown> | undefined): void {
  for (const name in attributes) {
    const value = attributes[name];
    const clean = cleanValue(name, value);
    if (clean !== value) attributes[name] = clean;
  }
}

/** `Key` is read-only in the SDK's types, and a plain property in its classes. */
function cleanText<Key extends string>(holder: Partial<Record<Key, unknown>>, key: Key): void {
  const text = holder[key];
  const clean = typeof text === 'string' ? redactText(text) : text;
  if (clean !== text) holder[key] = clean;
}

export function cleanSpan(span: ReadableSpan): void {
  cleanText(span, 'name');
  cleanText(span.status, 'message');
  cleanAttributes(span.attributes);
  for (const event of span.events) {
    cleanText(event, 'name');
    cleanAttributes(event.attributes);
  }
  for (const link of span.links) cleanAttributes(link.attributes);
}

export function cleanLogRecord(record: SdkLogRecord): void {
  record.setBody(cleanValue('', record.body) as SdkLogRecord['body']);
  cleanAttributes(record.attributes);
}
