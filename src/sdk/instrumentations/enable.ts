import { isBuiltin, syncBuiltinESMExports } from 'node:module';
import { isAbsolute } from 'node:path';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import pino from 'pino';
import { observedLibraries } from '../../entries/libraries.js';
import { observeGrpcServers } from '../../http/server.js';
import { observing } from '../../http/settings.js';
import { bridged } from '../../log/libraries/bridge.js';
import { patchConsole } from '../../log/libraries/console.js';
import { patchPino } from '../../log/libraries/pino.js';
import { errorMessage } from '../../shared/error-details.js';
import { applicationManifest, isBundled, ownRequire, readManifest } from '../../shared/runtime/packages.js';
import { processWide } from '../../shared/process-wide.js';
import { warnOnce } from '../../shared/warn.js';
import { requireContrib } from '../otel/load.js';
import { standardNames, type Settings } from '../config/settings.js';
import { beforeLoad, hookCommonJs, loadedPackages, watch } from './commonjs-hook.js';
import { ALWAYS_AT_HAND, createInstrumentation, type Patcher } from './create.js';
import { adoptConfig } from './own-config.js';
import { hookEsm, YOGA } from './esm-hook.js';
import { patchHono, patchNestIfLoaded, patchTrpcModule } from './esm-prototypes.js';
import { packageFinder, type PackageFinder } from './installed.js';
import { KNOWN, shortName } from './known.js';
import { watchLambdaHandler } from './lambda.js';
import { warnIfEntriesAreReplaced } from './receiving-side.js';
import { isTooNew } from './versions.js';

/** A module is patched only when it first loads, so after a restart the same instances have to take up the work. */
const instances = processWide('instrumentations', () => new Map<string, Patcher>());

function attempt<Result>(what: string, work: () => Result[]): Result[] {
  try {
    return work();
  } catch (error) {
    warnOnce(`could not instrument ${what}: ${errorMessage(error)}`);
    return [];
  }
}

/** The instrumentations that these settings switch on, by name, whether or not their libraries are installed. */
export function chosenNames({ config, env }: Settings): string[] {
  const only = standardNames(env, 'OTEL_NODE_ENABLED_INSTRUMENTATIONS');
  return Object.entries(KNOWN).flatMap(([name, { optIn }]) => {
    if (config.disabledInstrumentations.includes(name) || (name === 'runtime-node' && !config.runtimeMetrics))
      return [];
    return config.instrumentations.includes(name) || (only ? only.includes(name) : !optIn) ? [name] : [];
  });
}

const targetsOf = (patcher: Patcher): string[] => patcher.getModuleDefinitions?.().map(({ name }) => name) ?? [];

function shipsEsm(directory: string | undefined): boolean {
  const manifest = directory === undefined ? undefined : readManifest(directory);
  return manifest?.type === 'module' || JSON.stringify(manifest?.exports ?? '').includes('"import"');
}

function instanceOf(name: string): Patcher[] {
  return attempt(name, () => {
    const patcher = instances.get(name) ?? createInstrumentation(name);
    instances.set(name, patcher);
    return [patcher];
  });
}

/**
 * The instrumentations that are loaded at once. The others wait for the first file of their library, wherever that is
 * installed, and most of them are never needed. A direct dependency is checked for its version now, and an ES module
 * must be hooked before it is resolved.
 */
function neededAtOnce(names: string[], find: PackageFinder): string[] {
  const [direct, loaded] = [Object(applicationManifest()?.dependencies) as object, loadedPackages()];
  return names.filter((name) => {
    const { targets = [], esm } = KNOWN[name] ?? {};
    if (targets.length === 0 || instances.has(name)) return true;
    return targets.some((each) => loaded.has(each) || ((esm || each in direct) && find(each)));
  });
}

function enableOnLoad(name: string, enabled: Patcher[]): void {
  const targets = KNOWN[name]?.targets ?? [];
  function enable(): void {
    for (const target of targets) beforeLoad.delete(target);
    const patchers = instanceOf(name);
    enabled.push(...patchers);
    watch(patchers.flatMap(targetsOf));
  }
  for (const target of targets) beforeLoad.set(target, enable);
}

/** A bundle has only the instrumentations that need no library, unless the others are installed beside it. */
function atHand(names: string[]): string[] {
  if (!isBundled) return names;
  warnOnce(
    'spanlight is part of a bundle, and libraries inside a bundle cannot be traced. Operations, logs, metrics, incoming ' +
      'HTTP and fetch work. To trace libraries too, mark them and spanlight as external (in Next.js, with ' +
      'serverExternalPackages). See docs/recipes.md.',
  );
  try {
    requireContrib();
    return names;
  } catch {
    return names.filter((name) => name in ALWAYS_AT_HAND);
  }
}

function bridgeLoggers(names: string[], captureConsole: boolean): void {
  for (const name of names) bridged.add(name);
  // In a bundle or under Jest the hook sees no file, and the application most likely shares our copy of pino.
  if (names.includes('pino')) attempt('pino', () => [patchPino(pino)]);
  if (!captureConsole) return;
  bridged.add('console');
  patchConsole();
}

function patchEsmPrototypes(names: string[], find: PackageFinder): void {
  function ifInstalled(name: string, patch: (directory: string) => void): void {
    const directory = find(name);
    if (directory !== undefined) attempt(name, () => [patch(directory)]);
  }
  ifInstalled('hono', patchHono);
  if (names.includes('trpc')) ifInstalled('@trpc/server', patchTrpcModule);
  observing.beforeFirstRequest = () => ifInstalled('@nestjs/core', patchNestIfLoaded);
}

/** Enables the stock instrumentations of these names and the application's own, and hooks their targets. */
export function enableInstrumentations({ config }: Settings, names: string[]): Instrumentation[] {
  const find = packageFinder();
  const own = config.instrumentations.filter((each) => typeof each !== 'string') as Patcher[];
  const replaced = own.map(({ instrumentationName }) => shortName(String(instrumentationName)));
  const kept = names.filter((name) => !replaced.includes(name));
  const stockNames = atHand(kept.filter((name) => !KNOWN[name]?.isOwn && name !== 'aws-lambda'));
  for (const name of kept) observedLibraries.add(name);
  observeGrpcServers(kept.includes('grpc') ? config : undefined);
  replaced.forEach(warnIfEntriesAreReplaced);
  const atOnce = neededAtOnce(stockNames, find);
  own.forEach((patcher, at) => {
    adoptConfig(patcher, replaced[at] ?? '');
  });
  const all = [...atOnce.flatMap(instanceOf), ...own];
  for (const patcher of all) patcher.enable();
  beforeLoad.clear();
  for (const name of stockNames) if (!atOnce.includes(name)) enableOnLoad(name, all);
  bridgeLoggers(kept, config.captureConsole);

  const definitions = all.flatMap((patcher) => patcher.getModuleDefinitions?.() ?? []);
  const targets = [...new Set(definitions.map(({ name }) => name))].filter((name) => !isAbsolute(name));
  const tooNew = targets.filter((name) => isTooNew(name, definitions, find));
  // Built-in modules are patched when they are next required; the sync passes that on to `import { request }`.
  targets.filter(isBuiltin).forEach((name) => void ownRequire()(name));
  syncBuiltinESMExports();

  const esmTargets = [
    ...atOnce.flatMap((name) => (KNOWN[name]?.esm ? KNOWN[name].targets : [])),
    ...own.flatMap(targetsOf).filter((name) => !isBuiltin(name) && shipsEsm(find(name))),
    ...(kept.includes('graphql') && !isBundled && find(YOGA) ? [YOGA] : []),
  ].filter((name) => !tooNew.includes(name));
  const handlerUrls = kept.includes('aws-lambda') ? attempt('the Lambda handler', watchLambdaHandler) : [];
  patchEsmPrototypes(kept, find);
  const late = [
    ...hookCommonJs(targets.filter((name) => !isBuiltin(name))).filter((name) => name !== 'pino'),
    ...attempt(esmTargets.join(', '), () => [...hookEsm([...esmTargets, ...handlerUrls])]),
  ];
  if (late.length > 0) {
    warnOnce(
      `${[...new Set(late)].join(', ')} may not be traced, as the imports were resolved before the SDK started. ` +
        'Start it first: node --import spanlight/tracing app.js',
    );
  }
  return all;
}
