// First, so that pino can load in a bundle that has no `require`.
import '../shared/runtime/module-system.cjs';
import { INVALID_TRACEID } from '@opentelemetry/api';
import pino from 'pino';
import { activeContext } from '../context/active.js';
import type { Fields } from '../context/fields.js';
import { frameOf, spanOf } from '../context/frame.js';
import { serviceName } from '../shared/runtime/service.js';

/** Keys that say what a line is and where it came from. A context field of such a name is written as `_name`. */
export const RESERVED = new Set([
  'level',
  'time',
  'msg',
  'logger',
  'service',
  'trace_id',
  'span_id',
  'caller',
  'pid',
  'hostname',
]);

/** Adds the service, the active span's ids and the current operation's fields to a line. */
export function addContextTo(line: Fields): Fields {
  const context = activeContext();
  line['service'] = serviceName();
  const ids = spanOf(context)?.spanContext();
  if (ids !== undefined && ids.traceId !== INVALID_TRACEID) {
    line['trace_id'] = ids.traceId;
    line['span_id'] = ids.spanId;
  }
  const fields = frameOf(context)?.fields();
  for (const name in fields) line[RESERVED.has(name) ? `_${name}` : name] = fields[name];
  return line;
}

/**
 * Gives the lines of your own pino logger the service, the trace ids and the context fields.
 * @example
 * const log = pino({ mixin: logMixin });
 * const app = Fastify({ logger: { mixin: logMixin } });
 */
export function logMixin(_fields?: object, _level?: number, logger?: { bindings?(): object }): Record<string, unknown> {
  // Always a new object: pino merges the call's fields into it.
  const line = addContextTo({});
  try {
    // The logger's serializers expect objects of their own, and Fastify's throw on an argument that is named `req`.
    const internals = (logger ?? {}) as Record<symbol, unknown>;
    for (const name of [
      ...Object.keys(internals[pino.symbols.serializersSym] ?? {}),
      internals[pino.symbols.messageKeySym],
    ]) {
      if (typeof name !== 'string' || !(name in line)) continue;
      line[`_${name}`] = line[name];
      line[name] = undefined;
    }
    // pino writes a logger's bindings as finished text, so a key that is in both would appear twice.
    for (const name of Object.keys(logger?.bindings?.() ?? {})) if (name in line) line[name] = undefined;
  } catch {
    // Bindings that pino cannot read back are no reason to lose the line.
  }
  return line;
}
