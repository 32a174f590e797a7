import { errorMessage } from '../shared/error-details.js';
import { SpanlightError } from '../shared/errors.js';
import { addMasks, setMasks } from '../shared/secrets/masks.js';
import { otelGlobals } from '../shared/otel/globals.js';
import { processWide } from '../shared/process-wide.js';
import { setAllowedNames } from '../shared/secrets/names.js';
import { setService } from '../shared/runtime/service.js';
import { isLoaderThread } from '../shared/runtime/threads.js';
import { warnOnce } from '../shared/warn.js';
import { setOwnTracer, startSpan } from '../trace/tracer.js';
import { launch, type Running } from './launch.js';
import type { TelemetryConfig, TelemetryOptions } from './config/options.js';
import { unlessLibraryThread } from './preload.js';
import { takeOverFromSentry } from './other-tracers/sentry.js';
import { resolveSettings, type Settings } from './config/settings.js';

export interface Telemetry {
  /** The resolved options, frozen. Durations are in milliseconds. */
  readonly config: Readonly<TelemetryConfig>;
  /** Sends what has been recorded so far. Resolves within `shutdownTimeout`, and never rejects. */
  flush(): Promise<void>;
  /** Flushes and stops. Resolves within `shutdownTimeout`, and never rejects. Afterwards `start()` works again. */
  shutdown(): Promise<void>;
}

interface State {
  current?: Telemetry | undefined;
  stopping?: Promise<void> | undefined;
  /** Starts an SDK that is waiting in a library's thread. */
  deferred?: (() => void) | undefined;
}

const state = processWide<State>('sdk', () => ({}));

function tryLaunch(settings: Settings): Running | undefined {
  try {
    const sentryWarning = takeOverFromSentry();
    if (otelGlobals().trace === undefined) return launch(settings);
    warnOnce(
      sentryWarning ?? 'another OpenTelemetry SDK is running, so spanlight starts none and reports to that one.',
    );
    return undefined;
  } catch (error) {
    warnOnce(`could not start, so the application runs without telemetry: ${errorMessage(error)}`);
    return undefined;
  }
}

/**
 * Starts tracing, metrics and their export. Call it before the application loads its libraries.
 * While an SDK is running, a further call adds its masks, ignores its other options, and returns that one.
 * @throws {ConfigError} for an unknown or invalid option.
 * @example const telemetry = start({ serviceName: 'shop', sampleRatio: 0.1 });
 */
export function start(options?: TelemetryOptions): Telemetry {
  const settings = resolveSettings(options);
  if (state.stopping !== undefined) {
    throw new SpanlightError(
      'SPANLIGHT_SHUTTING_DOWN',
      'start() was called during shutdown(). Await shutdown() first.',
    );
  }
  state.deferred?.();
  if (state.current !== undefined) {
    // Any other option that is ignored costs some telemetry. An ignored mask would let out what the caller wants hidden.
    if (options?.mask !== undefined) addMasks(settings.config.mask);
    if (Object.keys(options ?? {}).some((name) => name !== 'mask'))
      warnOnce('the SDK is running already, so the options of a later start() are ignored, except for its masks.');
    return state.current;
  }

  const { config } = settings;
  setService({ name: config.serviceName, version: config.serviceVersion });
  // These apply to log lines too, and so also when nothing is exported. They stay until a later start() gives others.
  if (settings.given.has('mask')) setMasks(config.mask);
  if (settings.given.has('allowNames')) setAllowedNames(config.allowNames);
  let running: Running | undefined;
  let stopped: Promise<void> | undefined;
  const telemetry: Telemetry = {
    config,
    flush: async () => stopped ?? running?.flush(),
    shutdown: async () =>
      running &&
      (stopped ??= state.stopping =
        running
          .shutdown()
          .catch((error: unknown) => warnOnce(`could not shut down cleanly: ${errorMessage(error)}`))
          .finally(() => (state.current = state.stopping = undefined))),
  };
  if (!config.enabled || isLoaderThread) return telemetry;

  let hasBegun = false;
  function begin(): void {
    if (hasBegun) return;
    hasBegun = true;
    if (state.deferred) setOwnTracer((state.deferred = undefined));
    running = tryLaunch(settings);
    state.current = running && telemetry;
  }
  unlessLibraryThread(begin);
  if (hasBegun) return telemetry;

  // If the library's thread runs the application's code after all, its first operation or a second start() shows it.
  state.current = telemetry;
  state.deferred = begin;
  setOwnTracer({ startSpan: (...args) => (begin(), startSpan(...args)) });
  return telemetry;
}
