// The one place that loads OpenTelemetry's SDK. Everything comes through sdk-node's own `require`: that gives the
// versions it was released with, and on the newer line, which ships two builds, the same build that it uses.
import Module from 'node:module';
import type * as Api from '@opentelemetry/api';
import type * as Resources from '@opentelemetry/resources';
import type * as SdkMetrics from '@opentelemetry/sdk-metrics';
import type { NodeSDK } from '@opentelemetry/sdk-node';
import type * as SdkTrace from '@opentelemetry/sdk-trace';
import { requireThrough } from '../shared/packages.js';

interface Packages {
  api: typeof Api;
  'api-logs': { logs: { disable(): void } };
  resources: typeof Resources;
  'sdk-metrics': typeof SdkMetrics;
  'sdk-trace': typeof SdkTrace;
}

const require = requireThrough('@opentelemetry/sdk-node');

export function otel<Name extends keyof Packages>(name: Name): Packages[Name] {
  return require(`@opentelemetry/${name}`) as Packages[Name];
}

const RARELY_USED =
  /^@opentelemetry\/(exporter-|otlp-|propagator-|configuration$|sdk-(config|logs)$|sdk-trace-(base|node)$)/;

/** Stands in for a module's exports, and loads them when they are first touched. */
function deferred(load: () => object): object {
  let loaded: object | undefined;
  const exported = (): object => (loaded ??= load());
  return new Proxy(
    {},
    {
      get: (_, key) => Reflect.get(exported(), key) as unknown,
      has: (_, key) => Reflect.has(exported(), key),
      ownKeys: () => Reflect.ownKeys(exported()),
      getOwnPropertyDescriptor(_, key) {
        const descriptor = Reflect.getOwnPropertyDescriptor(exported(), key);
        return descriptor && { ...descriptor, configurable: true };
      },
    },
  );
}

/**
 * sdk-node requires every exporter, gRPC and a configuration-file parser up front, which is about half of its load
 * time. While it loads, and for its own files only, those requires are deferred.
 */
export function loadNodeSdk(): typeof NodeSDK {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- called with each module as `this`
  const original = Module.prototype.require;
  Module.prototype.require = function (this: Module, id: string): unknown {
    const load = (): object => original.call(this, id) as object;
    return RARELY_USED.test(id) && /[\\/]sdk-node[\\/](build|dist)[\\/]/.test(this.filename) ? deferred(load) : load();
  };
  try {
    return (require('@opentelemetry/sdk-node') as { NodeSDK: typeof NodeSDK }).NodeSDK;
  } finally {
    Module.prototype.require = original;
  }
}

/** Makes room for the next `start()`. The context manager stays, so requests that are still draining keep their frames. */
export function unregisterProviders(withMetrics: boolean): void {
  const api = otel('api');
  api.trace.disable();
  if (withMetrics) api.metrics.disable();
  api.propagation.disable();
  // The logs API moved into the main package on the newer line.
  ('logs' in api ? (api as unknown as Packages['api-logs']) : otel('api-logs')).logs.disable();
}
