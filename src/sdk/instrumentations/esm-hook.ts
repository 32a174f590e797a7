import Module from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { patchHonoRouter } from '../../http/frameworks/hono.js';
import { readManifest, requireFrom } from '../../shared/packages.js';
import { processWide } from '../../shared/process-wide.js';
import { requireContrib } from '../otel.js';
import { isPreloaded } from '../preload.js';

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
  return isPreloaded() || load.main !== undefined ? [] : packages;
}

interface SyncHooks {
  supportsSyncHooks(): boolean;
  register(options: { include: string[] }): void;
}

/** Hono needs no hook: its routers are patched on their prototypes, in both of its builds. */
export function patchHono(directory: string): void {
  const load = requireFrom(join(directory, 'package.json'));
  const exported = (readManifest(directory)?.exports ?? {}) as Record<string, Record<string, string> | undefined>;
  for (const router of ['./router/smart-router', './router/pattern-router']) {
    for (const file of ['import', 'require', 'default'].map((condition) => exported[router]?.[condition])) {
      if (typeof file === 'string') patchHonoRouter(load(join(directory, file)));
    }
  }
}
