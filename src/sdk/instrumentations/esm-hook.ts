import Module, { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { patchHonoRouter } from '../../http/frameworks/hono.js';
import { readManifest, requireThrough } from '../../shared/packages.js';
import { processWide } from '../../shared/process-wide.js';

const state = processWide('esm-hook', () => ({ registered: false }));

/** Whether the SDK can have started before the application's imports were resolved. */
function isPreloaded(): boolean {
  const flags = `${process.execArgv.join(' ')} ${process.env['NODE_OPTIONS'] ?? ''}`;
  const preloads = [...flags.matchAll(/(?:^|\s)(?:--import|--require|-r)[=\s]"?([^\s"]+)/g)].map(
    (match) => match[1] ?? '',
  );
  // A file of the application's own may be what starts it; a loader such as tsx does not.
  return preloads.some(
    (name) => name.includes('spanlight') || (/^(\.|\/|file:|\w:)/.test(name) && !name.includes('node_modules')),
  );
}

/**
 * Has Node's ESM hook wrap these packages and no others, since wrapping can break a module.
 * Returns the ones for which that comes too late.
 */
export function hookEsm(packages: readonly string[]): readonly string[] {
  if (packages.length === 0 || state.registered) return [];
  state.registered = true;
  const instrumentation = requireThrough('@opentelemetry/auto-instrumentations-node').resolve(
    '@opentelemetry/instrumentation',
  );
  const require = createRequire(instrumentation);
  const options = { include: [...packages] };
  // Where Node has them, hooks on this thread spare a loader thread.
  const sync =
    'registerHooks' in Module ? (require('import-in-the-middle/register-hooks.mjs') as SyncHooks) : undefined;
  if (sync?.supportsSyncHooks()) sync.register(options);
  else Module.register(pathToFileURL(require.resolve('import-in-the-middle/hook.mjs')), { data: options });
  return isPreloaded() || require.main !== undefined ? [] : packages;
}

interface SyncHooks {
  supportsSyncHooks(): boolean;
  register(options: { include: string[] }): void;
}

/** Hono needs no hook: its routers are patched on their prototypes, in both of its builds. */
export function patchHono(directory: string): void {
  const require = createRequire(import.meta.url);
  const exported = (readManifest(directory)?.exports ?? {}) as Record<string, Record<string, string> | undefined>;
  for (const router of ['./router/smart-router', './router/pattern-router']) {
    for (const file of ['import', 'require', 'default'].map((condition) => exported[router]?.[condition])) {
      if (typeof file === 'string') patchHonoRouter(require(join(directory, file)));
    }
  }
}
