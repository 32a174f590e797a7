// Sentry 8 to 10 keep the current user and request in the OpenTelemetry context, and rely on a context manager of
// their own to give each request a copy. Only one manager and one tracer provider can be registered. So spanlight takes
// the provider, and lets Sentry's logic run in the manager. Sentry 11 has a context of its own, and needs nothing.
import { join } from 'node:path';
import { propagation, trace, type ContextManager, type ProxyTracerProvider } from '@opentelemetry/api';
import { fs } from '../../shared/runtime/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import { otelGlobals } from '../../shared/otel/globals.js';
import { requireFrom } from '../../shared/runtime/packages.js';
import { patchMethod, type Method } from '../../shared/patching/patch.js';
import { warnOnce } from '../../shared/warn.js';
import { packageFinder } from '../instrumentations/installed.js';

const RECIPE = 'See "Sentry" in docs/recipes.md.';
/** The global in which every copy of Sentry keeps its state. Its shape is not public, so each use of it is guarded. */
const CARRIER = '__SENTRY__';

interface SentryClient {
  traceProvider?: unknown;
  getOptions(): { tracesSampleRate?: number; tracesSampler?: unknown; skipOpenTelemetrySetup?: boolean };
}

interface Scope {
  getClient(): SentryClient | undefined;
}

/** How Sentry finds and copies its scopes. `Sentry.init()` sets it. */
interface Strategy {
  getCurrentScope(): Scope;
  withScope(callback: (scope: Scope) => Scope): Scope;
}

function sentryStrategy(): Strategy | undefined {
  const carrier = Reflect.get(globalThis, CARRIER) as Record<string, unknown> | undefined;
  const strategy = (carrier?.[String(carrier['version'])] as { acs?: Strategy } | undefined)?.acs;
  return typeof strategy?.getCurrentScope === 'function' ? strategy : undefined;
}

const copiesScopes = (strategy: Strategy): boolean =>
  strategy.withScope((scope) => scope) !== strategy.getCurrentScope();

function makesTraces(client: SentryClient | undefined): boolean {
  const { tracesSampleRate, tracesSampler } = client?.getOptions() ?? {};
  return Boolean(tracesSampleRate) || tracesSampler !== undefined;
}

/**
 * For a tracer provider that is registered already. If it is that of a Sentry which only reports errors, it is
 * removed. If Sentry makes traces with it, it stays, and the result is a warning that says so.
 */
export function takeOverFromSentry(): string | undefined {
  const client = sentryStrategy()?.getCurrentScope().getClient();
  const registered = (otelGlobals().trace as Partial<ProxyTracerProvider> | undefined)?.getDelegate?.();
  if (client?.traceProvider === undefined || client.traceProvider !== registered) return undefined;
  if (makesTraces(client))
    return `Sentry has set up OpenTelemetry for its own tracing, so spanlight exports nothing and its spans go to Sentry. ${RECIPE}`;
  trace.disable();
  propagation.disable();
  return undefined;
}

type Wrap = (Base: new () => object) => new () => { with: Method };

/** The `with` of Sentry's context manager, on top of that of the registered one. */
function withSentryScopes(manager: ContextManager, enter: Method): Method {
  const find = packageFinder();
  const directory = find('@sentry/node') ?? find('@sentry/opentelemetry');
  if (directory === undefined) throw new Error('its packages are not installed beside the application');
  const load = requireFrom(join(fs.realpathSync(directory), 'package.json'));
  const { wrapContextManagerClass } = load('@sentry/opentelemetry') as { wrapContextManagerClass: Wrap };
  class Registered {
    active(): unknown {
      return manager.active();
    }
    with(...args: never[]): unknown {
      return Reflect.apply(enter, manager, args);
    }
  }
  const sentrys = new (wrapContextManagerClass(Registered))();
  return (...args) => sentrys.with(...args);
}

/** Sentry copies a scope by entering a context, so the first `with` after `Sentry.init()` is early enough. */
function watchManager(manager: ContextManager): void {
  patchMethod(manager, 'with', (original) => {
    let enter = original;
    let isChecked = false;

    function check(strategy: Strategy): void {
      isChecked = true;
      try {
        if (copiesScopes(strategy)) return;
        enter = withSentryScopes(manager, original);
        if (!copiesScopes(strategy)) throw new Error('this version of it is not supported');
        const client = strategy.getCurrentScope().getClient();
        if (makesTraces(client) && !client?.getOptions().skipOpenTelemetrySetup)
          warnOnce(`Sentry gets errors but no traces, since spanlight has set up OpenTelemetry. ${RECIPE}`);
      } catch (error) {
        enter = original;
        const cause = errorMessage(error).split('\n')[0];
        warnOnce(`Sentry may report an error with the user of another request (${cause}). ${RECIPE}`);
      }
    }

    return function (this: unknown, ...args: unknown[]): unknown {
      const strategy = isChecked ? undefined : sentryStrategy();
      if (strategy?.getCurrentScope().getClient() !== undefined) check(strategy);
      return Reflect.apply(enter, this, args);
    };
  });
}

/** Keeps Sentry's scopes apart under the registered context manager. It costs nothing until Sentry is loaded. */
export function keepSentryScopes(): void {
  const manager = otelGlobals().context;
  if (manager === undefined) return;
  if (Reflect.get(globalThis, CARRIER) !== undefined) return watchManager(manager);
  function set(value: unknown): void {
    Object.defineProperty(globalThis, CARRIER, { value, configurable: true, enumerable: true, writable: true });
    if (manager !== undefined) watchManager(manager);
  }
  Reflect.defineProperty(globalThis, CARRIER, { get: () => undefined, set, configurable: true });
}
