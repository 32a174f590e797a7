// Decides which tracer each library gets from the registered provider.
import { trace, type ProxyTracerProvider, type Tracer, type TracerProvider } from '@opentelemetry/api';
import { adaptNextTracer, NEXT_TRACER } from '../../http/frameworks/next.js';
import { otelGlobals } from '../../shared/otel/globals.js';
import { patchMethod } from '../../shared/patching/patch.js';
import { SCOPE } from '../../shared/otel/scope.js';
import { PACKAGE_PREFIX } from '../instrumentations/known.js';
import type { Settings } from '../config/settings.js';
import type { SpanHost } from './lean-span.js';
import { LeanTracer } from './lean-tracer.js';
import type { Sampling } from './sampling.js';

/** Only the SDK's own spans go to processors, take other limits and get their ids from a generator. */
function needsStockSpans({ config }: Settings): boolean {
  return (
    config.spanProcessors.length > 0 ||
    config.idGenerator !== undefined ||
    config.spanLimits !== undefined ||
    Object.keys(process.env).some((name) => /^OTEL_(SPAN|ATTRIBUTE|EVENT|LINK)_.*_LIMIT$/.test(name))
  );
}

/**
 * Gives lean spans to spanlight and to the stock instrumentations, and gives Next.js a tracer that works with
 * spanlight's request span. The application's own tracers stay the SDK's. Returns the one for spanlight's operations.
 */
export function adaptTracers(
  settings: Settings,
  { builtIn }: Sampling,
  host: Pick<SpanHost, 'resource' | 'started' | 'ended'>,
): Tracer {
  const sampling = needsStockSpans(settings) ? undefined : builtIn;
  const lean = (stock: Tracer, scope: SpanHost['scope']): Tracer =>
    sampling ? new LeanTracer(stock, { ...host, scope }, sampling) : stock;
  const adapted = new WeakMap<Tracer, Tracer>();

  function adapt(stock: Tracer, [name, version, options]: Parameters<TracerProvider['getTracer']>): Tracer {
    if (name === NEXT_TRACER) return adaptNextTracer(stock);
    return String(name).startsWith(PACKAGE_PREFIX) ? lean(stock, { name, version, ...options }) : stock;
  }

  patchMethod(
    (otelGlobals().trace as Partial<ProxyTracerProvider> | undefined)?.getDelegate?.(),
    'getTracer',
    (getTracer) =>
      function (this: unknown, ...args: Parameters<TracerProvider['getTracer']>): Tracer {
        const stock = Reflect.apply(getTracer, this, args) as Tracer;
        if (!adapted.has(stock)) adapted.set(stock, adapt(stock, args));
        return adapted.get(stock) ?? stock;
      },
  );
  return lean(trace.getTracer(SCOPE.name), SCOPE);
}
