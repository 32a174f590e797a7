import type { ClientRequest, RequestOptions } from 'node:http';
import { createRequire, isBuiltin, syncBuiltinESMExports } from 'node:module';
import { isAbsolute } from 'node:path';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { forwardRequestId, forwardRequestIdInFetch, type FetchRequest } from '../../http/request-id.js';
import { errorMessage } from '../../shared/error-details.js';
import { applicationManifest, readManifest, requireThrough } from '../../shared/packages.js';
import { type Method } from '../../shared/patch.js';
import { processWide } from '../../shared/process-wide.js';
import { warnOnce } from '../../shared/warn.js';
import { standardNames, type Settings } from '../settings.js';
import { beforeLoad, hookCommonJs, loadedPackages, watch } from './commonjs-hook.js';
import { hookEsm, patchHono } from './esm-hook.js';
import { type PackageFinder } from './installed.js';
import { KNOWN, PACKAGE_PREFIX, shortName } from './known.js';
import { isTooNew, type ModuleDefinition } from './versions.js';

type Patcher = Instrumentation & { getModuleDefinitions?(): ModuleDefinition[] };

/** A module is patched only when it first loads, so after a restart the same instances have to take up the work. */
const instances = processWide('instrumentations', () => new Map<string, Patcher>());

const CONFIGS: Record<string, object> = {
  http: {
    // Incoming requests are spanlight's own job.
    disableIncomingRequestInstrumentation: true,
    // The instrumentation would turn a list of headers into an object with numbered keys, and send that.
    ignoreOutgoingRequestHook: ({ headers }: RequestOptions) => Array.isArray(headers),
    requestHook: (_span: unknown, request: ClientRequest) => forwardRequestId(request),
  },
  undici: { requestHook: (_span: unknown, request: FetchRequest) => forwardRequestIdInFetch(request) },
};

/** The HTTP instrumentation sends the credentials of a URL object still percent-encoded. Those of a string it decodes. */
function keepUrlCredentials(patcher: Patcher): void {
  type Wrap = (holder: object, name: string, patch: (original: Method) => Method) => unknown;
  const internals = patcher as unknown as { _wrap: Wrap };
  const wrap = internals._wrap;
  const asText = (send: Method): Method =>
    function (this: unknown, url: unknown, ...rest: unknown[]): unknown {
      return Reflect.apply(send, this, [
        url instanceof URL && (url.username || url.password) ? url.href : url,
        ...rest,
      ]);
    };
  internals._wrap = (holder, name, patch) => wrap(holder, name, (original) => asText(patch(original)));
}

/** Loads one package of auto-instrumentations-node. Its entry point would load all forty, and the cloud detectors. */
function load(name: string): new (config: object) => Patcher {
  const exported = requireThrough('@opentelemetry/auto-instrumentations-node')(PACKAGE_PREFIX + name) as object;
  const [, Class] = Object.entries(exported).find(([key]) => key.endsWith('Instrumentation')) ?? [];
  return Class as new (config: object) => Patcher;
}

/** What a bundled instrumentation would patch. Nothing is hooked. */
export function definitionsOf(name: string): ModuleDefinition[] {
  return new (load(name))({ enabled: false }).getModuleDefinitions?.() ?? [];
}

function create(name: string): Patcher {
  const patcher = new (load(name))({ ...CONFIGS[name] });
  if (name === 'http') keepUrlCredentials(patcher);
  return patcher;
}

function attempt<Result>(what: string, work: () => Result[]): Result[] {
  try {
    return work();
  } catch (error) {
    warnOnce(`could not instrument ${what}: ${errorMessage(error)}`);
    return [];
  }
}

/** The bundled instrumentations that these settings switch on, by name. */
export function chosenNames({ config, env }: Settings, find: PackageFinder): string[] {
  const only = standardNames(env, 'OTEL_NODE_ENABLED_INSTRUMENTATIONS');
  return Object.entries(KNOWN).flatMap(([name, { targets, optIn }]) => {
    if (config.disabledInstrumentations.includes(name) || (name === 'runtime-node' && !config.runtimeMetrics))
      return [];
    if (config.instrumentations.includes(name)) return [name];
    const isWanted = only ? only.includes(name) : !optIn;
    return isWanted && (targets.length === 0 || targets.some((target) => find(target))) ? [name] : [];
  });
}

const targetsOf = (patcher: Patcher): string[] => patcher.getModuleDefinitions?.().map(({ name }) => name) ?? [];

function shipsEsm(directory: string | undefined): boolean {
  const manifest = directory === undefined ? undefined : readManifest(directory);
  return manifest?.type === 'module' || JSON.stringify(manifest?.exports ?? '').includes('"import"');
}

function instanceOf(name: string): Patcher[] {
  return attempt(name, () => {
    const patcher = instances.get(name) ?? create(name);
    instances.set(name, patcher);
    return [patcher];
  });
}

/** Those whose library is only another package's dependency, such as the SDK's gRPC, and may well never be loaded. */
function deferrable(names: string[]): string[] {
  const [direct, loaded] = [Object(applicationManifest()?.dependencies) as object, loadedPackages()];
  return names.filter((name) => {
    const { targets = [], esm } = KNOWN[name] ?? {};
    return (
      targets.length > 0 && !esm && !instances.has(name) && !targets.some((each) => each in direct || loaded.has(each))
    );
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

/** Enables the bundled instrumentations of these names and the application's own, and hooks their targets. */
export function enableInstrumentations({ config }: Settings, names: string[], find: PackageFinder): Instrumentation[] {
  const own = config.instrumentations.filter((each) => typeof each !== 'string') as Patcher[];
  const replaced = own.map(({ instrumentationName }) => shortName(String(instrumentationName)));
  const bundledNames = names.filter((name) => !replaced.includes(name));
  const deferred = deferrable(bundledNames);
  const bundled = bundledNames.filter((name) => !deferred.includes(name)).flatMap(instanceOf);
  own.forEach((patcher, at) => {
    const defaults = CONFIGS[replaced[at] ?? ''];
    if (defaults) patcher.setConfig({ ...defaults, ...patcher.getConfig() });
  });
  const all = [...bundled, ...own];
  for (const patcher of all) patcher.enable();
  beforeLoad.clear();
  for (const name of deferred) enableOnLoad(name, all);

  const definitions = all.flatMap((patcher) => patcher.getModuleDefinitions?.() ?? []);
  const targets = [...new Set(definitions.map(({ name }) => name))].filter((name) => !isAbsolute(name));
  const tooNew = targets.filter((name) => isTooNew(name, definitions, find));
  // Built-in modules are patched when they are next required; the sync passes that on to `import { request }`.
  targets.filter(isBuiltin).forEach((name) => void createRequire(import.meta.url)(name));
  syncBuiltinESMExports();

  const esmTargets = [
    ...bundledNames.flatMap((name) => (KNOWN[name]?.esm ? KNOWN[name].targets : [])),
    ...own.flatMap(targetsOf).filter((name) => !isBuiltin(name) && shipsEsm(find(name))),
  ].filter((name) => !tooNew.includes(name));
  const hono = find('hono');
  if (hono !== undefined) attempt('hono', () => [patchHono(hono)]);
  const late = [
    ...hookCommonJs(targets.filter((name) => !isBuiltin(name))).filter((name) => name !== 'pino'),
    ...attempt(esmTargets.join(', '), () => [...hookEsm(esmTargets)]),
  ];
  if (late.length > 0) {
    warnOnce(
      `${[...new Set(late)].join(', ')} may not be traced, as the imports were resolved before the SDK started. ` +
        'Start it first: node --import spanlight/tracing app.js',
    );
  }
  return all;
}
