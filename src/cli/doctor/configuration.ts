import { isDeepStrictEqual } from 'node:util';
import { readVariable, variableName, type Environment, type Option } from '../../config/resolve.js';
import type { TelemetryConfig } from '../../sdk/config/options.js';
import { attributes, headers, telemetrySchema, type Settings } from '../../sdk/config/settings.js';
import { standard } from '../../sdk/config/standard-env.js';
import { applicationManifest } from '../../shared/runtime/packages.js';
import { REDACTED } from '../../shared/secrets/names.js';
import { hideNamed, hideUrl } from './hide.js';
import type { Setting } from './report.js';
import { watchReads } from './watch.js';

type Name = keyof TelemetryConfig;

/** Read on the way to a value without always giving it. */
const INCIDENTAL = ['OTEL_RESOURCE_ATTRIBUTES', 'OTEL_EXPORTER_OTLP_INSECURE'];

const ownVariable = (name: Name): string => variableName('SPANLIGHT_', name);

function sourceOf(name: Name, { config, given, env }: Settings, ignored: string[]): string {
  if (name === 'enabled' && readVariable(env, 'OTEL_SDK_DISABLED')?.toLowerCase() === 'true')
    return 'OTEL_SDK_DISABLED';
  if (given.has(name)) return ownVariable(name);

  const option = telemetrySchema[name] as Option<unknown, TelemetryConfig>;
  const [value, read] = watchReads(env, (watched) => option.fallback(watched, config, given));
  const changes = (from: Environment, earlier: Partial<TelemetryConfig>, names: ReadonlySet<string>): boolean =>
    !isDeepStrictEqual(option.fallback(from, earlier, names), value);
  // A variable that repeats the default changes nothing, and is the source all the same.
  const variable =
    read.findLast((each) => changes({ ...env, [each]: undefined }, config, given)) ??
    read.findLast((each) => !ignored.includes(each) && !INCIDENTAL.includes(each));
  if (variable !== undefined) return variable;

  if (changes(env, { ...config, resourceAttributes: {} }, given)) return ownVariable('resourceAttributes');
  if (changes(env, config, new Set())) return ownVariable('exporter');
  const isFromManifest = (name === 'serviceName' || name === 'serviceVersion') && value !== undefined;
  return isFromManifest && applicationManifest() ? 'package.json' : 'default';
}

/** A map that the SDK merges with that of a standard variable. */
function merged(name: 'headers' | 'resourceAttributes', { config, given, env }: Settings): Setting {
  const variable = name === 'headers' ? 'OTEL_EXPORTER_OTLP_HEADERS' : 'OTEL_RESOURCE_ATTRIBUTES';
  const common = standard<Readonly<Record<string, unknown>>>(env, name === 'headers' ? headers : attributes, variable);
  const entries = Object.entries({ ...common, ...config[name] });
  const sources = [given.has(name) ? ownVariable(name) : [], common ? variable : []].flat();
  return {
    option: name,
    value: Object.fromEntries(
      entries.map(([key, each]) => [key, name === 'headers' ? REDACTED : hideNamed(key, each)]),
    ),
    source: sources.join(', ') || 'default',
  };
}

/** Each option of `start()` that a variable can set. `ignored` are the OTEL_ variables that the SDK refused. */
export function describeSettings(settings: Settings, ignored: string[]): Setting[] {
  const names = (Object.keys(telemetrySchema) as Name[]).filter(
    (name) => telemetrySchema[name].kind.fromText !== undefined,
  );
  return names.map((name) => {
    if (name === 'headers' || name === 'resourceAttributes') return merged(name, settings);
    const value = settings.config[name] ?? null;
    return {
      option: name,
      value: typeof value === 'string' ? hideUrl(value) : value,
      source: sourceOf(name, settings, ignored),
    };
  });
}
