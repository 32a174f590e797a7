import Module from 'node:module';
import { metrics, propagation, trace } from '@opentelemetry/api';
import type { NodeSDK } from '@opentelemetry/sdk-node';
import { isBundled, requireFrom, ownRequire } from '../../shared/runtime/packages.js';
import otel from './otel-packages.cjs';

/**
 * A `require` that sees the instrumentations and detectors of auto-instrumentations-node, in the versions that it was
 * released with. In a bundle it throws, unless that package is installed beside the bundle.
 */
export function requireContrib(): NodeJS.Require {
  const entry = isBundled ? undefined : otel.contribEntry();
  return requireFrom(entry ?? ownRequire().resolve('@opentelemetry/auto-instrumentations-node'));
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
    return otel.sdkNode().NodeSDK;
  } finally {
    Module.prototype.require = original;
  }
}

/** Makes room for the next `start()`. The context manager stays, so requests that are still draining keep their frames. */
export function unregisterProviders(withMetrics: boolean): void {
  trace.disable();
  if (withMetrics) metrics.disable();
  propagation.disable();
  for (const logs of otel.logsApis()) logs.disable();
}
