// These ES modules need no loader hook. They are patched on their prototypes, which `require` can reach.
import { join } from 'node:path';
import { patchTrpc } from '../../entries/trpc.js';
import { patchHonoRouter } from '../../http/frameworks/hono.js';
import { patchNestExceptions } from '../../http/frameworks/nest.js';
import { readManifest, requireFrom } from '../../shared/runtime/packages.js';
import { loadedPackages } from './commonjs-hook.js';

type ExportsEntry = string | { default?: string } | undefined;

const loadFrom = (directory: string, file: string): unknown =>
  requireFrom(join(directory, 'package.json'))(join(directory, file));

/** Loads what a package exports under `subpath`, once for each of these conditions that it has. */
function loadExports(directory: string, subpath: string, conditions: string[]): unknown[] {
  const exported = (readManifest(directory)?.exports ?? {}) as Record<string, Record<string, ExportsEntry> | undefined>;
  return conditions.flatMap((condition) => {
    const target = exported[subpath]?.[condition];
    const file = typeof target === 'object' ? target.default : target;
    return file === undefined ? [] : [loadFrom(directory, file)];
  });
}

export function patchHono(directory: string): void {
  for (const router of ['./router/smart-router', './router/pattern-router'])
    loadExports(directory, router, ['import', 'require', 'default']).forEach(patchHonoRouter);
}

export function patchTrpcModule(directory: string): void {
  loadExports(directory, '.', ['import']).forEach(patchTrpc);
}

/** NestJS is too large to load for an application that may not use it. One that does has loaded reflect-metadata. */
export function patchNestIfLoaded(directory: string): void {
  if (readManifest(directory)?.type === 'module' && loadedPackages().has('reflect-metadata'))
    patchNestExceptions(loadFrom(directory, 'exceptions/exceptions-handler.js'));
}
