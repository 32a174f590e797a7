import { errorMessage } from '../shared/error-details.js';
import { SpanlightError } from '../shared/errors.js';
import { otelGlobals } from '../shared/otel-globals.js';
import { processWide } from '../shared/process-wide.js';
import { setService } from '../shared/service.js';
import { isLoaderThread } from '../shared/threads.js';
import { warnOnce } from '../shared/warn.js';
import { launch, type Running } from './launch.js';
import type { TelemetryConfig, TelemetryOptions } from './options.js';
import { resolveSettings, type Settings } from './settings.js';

export interface Telemetry {
  /** The resolved options, frozen. Durations are in milliseconds. */
  readonly config: Readonly<TelemetryConfig>;
  /** Sends what has been recorded so far. Resolves within `shutdownTimeout`, and never rejects. */
  flush(): Promise<void>;
  /** Flushes and stops. Resolves within `shutdownTimeout`, and never rejects. Afterwards `start()` works again. */
  shutdown(): Promise<void>;
}

const state = processWide<{ current?: Telemetry | undefined; stopping?: Promise<void> | undefined }>('sdk', () => ({}));

function tryLaunch(settings: Settings): Running | undefined {
  if (!settings.config.enabled || isLoaderThread) return undefined;
  if (otelGlobals().trace !== undefined) {
    warnOnce('another OpenTelemetry SDK is running, so spanlight starts none and reports to that one.');
    return undefined;
  }
  try {
    return launch(settings);
  } catch (error) {
    warnOnce(`could not start, so the application runs without telemetry: ${errorMessage(error)}`);
    return undefined;
  }
}

/**
 * Starts tracing, metrics and their export. Call it before the application loads its libraries.
 * While an SDK is running, a further call returns that one.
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
  if (state.current !== undefined) {
    if (Object.keys(options ?? {}).length > 0)
      warnOnce('the SDK is running already, so the options of a later start() are ignored.');
    return state.current;
  }

  const { config } = settings;
  setService({ name: config.serviceName, version: config.serviceVersion });
  const running = tryLaunch(settings);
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
  if (running !== undefined) state.current = telemetry;
  return telemetry;
}
