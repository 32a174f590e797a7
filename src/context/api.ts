import { callback, isRecord, oneOf } from '../config/kinds.js';
import { checked, option, resolveConfig } from '../config/resolve.js';
import { disguise } from '../shared/patching/disguise.js';
import { activeContext, applyIn } from './active.js';
import { captureFields, type Fields } from './fields.js';
import { frameOf } from './frame.js';

export interface AddContextOptions {
  /**
   * The scope says how far the fields reach. With `'operation'` they stay in the current operation. With `'request'`
   * they also reach the span of the request or job, its access line and all its later lines.
   * @default 'operation'
   */
  scope?: 'operation' | 'request' | undefined;
}

const addContextSchema = { scope: option(oneOf('operation', 'request'), 'operation') };

/**
 * Adds fields to the rest of the current operation and to the children that it starts later.
 * Does nothing outside an operation.
 * @example addContext({ paymentId });
 * @example addContext({ userId }, { scope: 'request' });
 */
export function addContext(fields: Fields, options?: AddContextOptions): void {
  // `list.forEach(addContext)` passes an index.
  const scope = isRecord(options) && resolveConfig({ label: 'addContext', schema: addContextSchema }, options).scope;
  const frame = frameOf(activeContext());
  if (scope === 'request' && frame?.entry !== undefined) frame.addToEntry(captureFields(fields));
  else frame?.add(captureFields(fields));
}

/** A copy of the current operation's fields, inherited ones included, as log lines show them. Empty outside one. */
export function getContext(): Fields {
  return structuredClone(frameOf(activeContext())?.fields() ?? {});
}

/**
 * Ties a callback to the current operation, for queues, pools and emitters that call it from somewhere else.
 * @example emitter.on('done', bindContext(() => logger.info('done')));
 */
export function bindContext<F extends (...args: never[]) => unknown>(fn: F): F {
  checked('The argument of bindContext()', callback(), fn);
  const context = activeContext();
  return disguise(function (this: unknown, ...args: unknown[]) {
    return applyIn(context, fn, this, args);
  }, fn);
}
