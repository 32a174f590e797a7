import { definitionsOf } from '../../sdk/instrumentations/create.js';
import { chosenNames } from '../../sdk/instrumentations/enable.js';
import type { PackageFinder } from '../../sdk/instrumentations/installed.js';
import { KNOWN, TRACED_THROUGH } from '../../sdk/instrumentations/known.js';
import type { Settings } from '../../sdk/config/settings.js';
import { errorMessage } from '../../shared/error-details.js';
import { applicationManifest, readManifest } from '../../shared/runtime/packages.js';
import { placeIn } from './ranges.js';
import type { Checked, Library, Problem } from './report.js';
import { untracedLibraries } from './untraced.js';

/** Their routes are read by spanlight itself, so their instrumentations only add a span for each middleware. */
const ROUTED = ['express', 'koa', 'router'];

function whyOff(name: string, { config }: Settings): string {
  if (!config.enabled) return 'the SDK is disabled';
  if (config.disabledInstrumentations.includes(name)) return 'named in disabledInstrumentations';
  if (name === 'runtime-node' && !config.runtimeMetrics) return 'runtimeMetrics is false';
  if (!KNOWN[name]?.optIn) return 'not in OTEL_NODE_ENABLED_INSTRUMENTATIONS';
  const lead = ROUTED.includes(name) ? 'requests and routes are traced without it; ' : '';
  return `${lead}opt in with SPANLIGHT_INSTRUMENTATIONS=${name}`;
}

function judge(instrumentation: string, name: string, version: string): Pick<Library, 'status' | 'detail'> {
  if (KNOWN[instrumentation]?.isOwn) return { status: 'instrumented', detail: '' };
  try {
    const definitions = definitionsOf(instrumentation).filter((each) => each.name === name);
    const ranges = [...new Set(definitions.flatMap(({ supportedVersions }) => supportedVersions))];
    const place = placeIn(
      version,
      ranges,
      definitions.some(({ includePrerelease }) => includePrerelease),
    );
    return place === 'within'
      ? { status: 'instrumented', detail: '' }
      : { status: place, detail: `its instrumentation supports ${ranges.join(' || ') || 'no version'}` };
  } catch (error) {
    return { status: 'unsupported', detail: `its instrumentation does not load: ${errorMessage(error)}` };
  }
}

function librariesOf(instrumentation: string, off: string | undefined, find: PackageFinder): Library[] {
  const { targets = [], optIn } = KNOWN[instrumentation] ?? {};
  const asOff = off === undefined ? undefined : ({ status: 'off', detail: off } as const);
  if (targets.length === 0) {
    return asOff && optIn
      ? []
      : [{ name: instrumentation, instrumentation, status: 'instrumented', detail: '', ...asOff }];
  }
  const libraries = targets.flatMap((name): Library[] => {
    const directory = find(name);
    if (directory === undefined) return [];
    const stated = readManifest(directory)?.version;
    const version = typeof stated === 'string' ? stated : 'unknown';
    return [{ name, version, instrumentation, ...(asOff ?? judge(instrumentation, name, version)) }];
  });
  return libraries.map((library) => {
    const inner = libraries.find(
      ({ name, status }) => status === 'instrumented' && TRACED_THROUGH[library.name]?.includes(name),
    );
    return inner && library.status !== 'too old' && library.status !== 'instrumented'
      ? { ...library, status: 'instrumented', detail: `through ${inner.name}` }
      : library;
  });
}

/** A library out of range is a problem only if the application depends on it itself, and so can choose its version. */
export function checkLibraries(settings: Settings, find: PackageFinder): Checked<Library[]> {
  const chosen = settings.config.enabled ? chosenNames(settings) : [];
  const result = Object.keys(KNOWN).flatMap((name) =>
    librariesOf(name, chosen.includes(name) ? undefined : whyOff(name, settings), find),
  );
  const direct = Object.keys(Object(applicationManifest()?.dependencies) as object);
  const problems = result
    .filter(({ name, status }) => status !== 'instrumented' && status !== 'off' && direct.includes(name))
    .map(({ name, version, instrumentation, status, detail }): Problem => ({
      check: 'libraries',
      message: `${name} ${version} is ${status}, and gets no spans of its own: ${detail}.`,
      fix:
        `Install a supported version of ${name}` +
        (status === 'too new' ? ', or update @opentelemetry/auto-instrumentations-node' : '') +
        `. To do without its spans, add ${instrumentation} to SPANLIGHT_DISABLED_INSTRUMENTATIONS.`,
    }));
  return { result: [...result, ...untracedLibraries(find)], problems };
}
