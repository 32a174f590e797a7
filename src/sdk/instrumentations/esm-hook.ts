import Module from 'node:module';
import { pathToFileURL } from 'node:url';
import { patchYoga } from '../../entries/graphql.js';
import { requireFrom } from '../../shared/runtime/packages.js';
import { processWide } from '../../shared/process-wide.js';
import { requireContrib } from '../otel/load.js';
import { isPreloaded } from '../preload.js';

/** Yoga has no prototype to patch, so its export is replaced. */
export const YOGA = 'graphql-yoga';

const state = processWide('esm-hook', () => ({ registered: false }));

/**
 * Has Node's ESM hook wrap these packages and no others, since wrapping can break a module.
 * Returns the ones for which that comes too late.
 */
export function hookEsm(packages: readonly string[]): readonly string[] {
  if (packages.length === 0 || state.registered) return [];
  state.registered = true;
  const load = requireFrom(requireContrib().resolve('@opentelemetry/instrumentation'));
  const options = { include: [...packages] };
  // Where Node has them, hooks on this thread spare a loader thread.
  const sync = 'registerHooks' in Module ? (load('import-in-the-middle/register-hooks.mjs') as SyncHooks) : undefined;
  if (sync?.supportsSyncHooks()) sync.register(options);
  else Module.register(pathToFileURL(load.resolve('import-in-the-middle/hook.mjs')), { data: options });
  if (packages.includes(YOGA)) new (load('import-in-the-middle') as ImportHooks).Hook([YOGA], patchYoga);
  return isPreloaded() || load.main !== undefined ? [] : packages;
}

interface ImportHooks {
  Hook: new (packages: string[], patch: (exported: unknown) => void) => object;
}

interface SyncHooks {
  supportsSyncHooks(): boolean;
  register(options: { include: string[] }): void;
}
