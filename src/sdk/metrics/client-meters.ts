// Gives the stock client instrumentations spanlight's own series. The SDK sorts and serialises the attributes of every
// measurement, and one query through a pool makes several.
import { ValueType, type Attributes, type Meter, type MeterProvider, type MetricOptions } from '@opentelemetry/api';
import { Metric } from '../../metrics/registry.js';
import type { HistogramSeries, NumberSeries } from '../../metrics/series.js';
import { patchMethod } from '../../shared/patching/patch.js';
import { PACKAGE_PREFIX } from '../instrumentations/known.js';
import type { Scope } from '../encoding/request.js';

/** These make no observable instrument, so they can be given a meter a second time without reporting twice. */
const SCOPES = ['http', 'undici', 'pg'].map((name) => PACKAGE_PREFIX + name);
export const takesClientMeter = (scope: string): boolean => SCOPES.includes(scope);

/** With the overflow series, this is the SDK's own limit. */
const MAX_SERIES = 1999;
/** Past this many nodes, a new set of attributes is looked up the slow way each time. */
const MAX_NODES = 20_000;

/** The path from the root to a node is the names and values of a set of attributes. */
interface Node<Series> {
  next?: Map<unknown, Node<Series>>;
  series?: Series;
}

function seriesFinder<Series extends NumberSeries | HistogramSeries>(
  metric: Metric<Series>,
): (attributes?: Attributes) => Series {
  const root: Node<Series> = {};
  let nodes = 0;
  function child(node: Node<Series> | undefined, key: unknown): Node<Series> | undefined {
    let found = node?.next?.get(key);
    if (node && !found && nodes < MAX_NODES) {
      nodes++;
      (node.next ??= new Map()).set(key, (found = {}));
    }
    return found;
  }
  return (attributes) => {
    let node: Node<Series> | undefined = root;
    for (const name in attributes) node = child(child(node, name), attributes[name]);
    const series = node?.series ?? metric.series({ ...attributes });
    if (node) node.series = series;
    return series;
  };
}

export class ClientMeters {
  private readonly byScope = new Map<string, { scope: Scope; metrics: Map<string, Metric> }>();

  /** From now on, the provider's meters for these instrumentations record here. */
  install(provider: MeterProvider): void {
    const adapt = (stock: Meter, scope: Scope): Meter =>
      takesClientMeter(scope.name) ? this.meter(stock, scope) : stock;
    patchMethod(
      provider,
      'getMeter',
      (getMeter) =>
        function (this: unknown, ...args: Parameters<MeterProvider['getMeter']>): Meter {
          return adapt(Reflect.apply(getMeter, this, args) as Meter, { name: args[0], version: args[1] });
        },
    );
  }

  has(scope: string, name: string): boolean {
    return this.byScope.get(scope)?.metrics.has(name) === true;
  }

  all(): { scope: Scope; metrics: Metric[] }[] {
    return [...this.byScope.values()].map(({ scope, metrics }) => ({ scope, metrics: [...metrics.values()] }));
  }

  private metric(scope: Scope, name: string, kind: 'histogram' | 'upDownCounter', options?: MetricOptions): Metric {
    const known = this.byScope.get(scope.name) ?? { scope, metrics: new Map<string, Metric>() };
    this.byScope.set(scope.name, known);
    const { unit = '', description = '', advice } = options ?? {};
    const definition = {
      name,
      kind,
      unit,
      description,
      buckets: advice?.explicitBucketBoundaries,
      maxSeries: MAX_SERIES,
    };
    const metric = known.metrics.get(name) ?? new Metric(definition);
    known.metrics.set(name, metric);
    return metric;
  }

  /** Any other kind of instrument stays the SDK's. */
  private meter(stock: Meter, scope: Scope): Meter {
    const own: Pick<Meter, 'createHistogram' | 'createUpDownCounter'> = {
      createHistogram: (name, options) => {
        if (!options?.advice?.explicitBucketBoundaries || options.valueType === ValueType.INT)
          return stock.createHistogram(name, options);
        const find = seriesFinder(this.metric(scope, name, 'histogram', options) as Metric<HistogramSeries>);
        return {
          record: (value, attributes) =>
            void (typeof value === 'number' && value >= 0 && find(attributes).record(value)),
        };
      },
      createUpDownCounter: (name, options) => {
        if (options?.valueType === ValueType.INT) return stock.createUpDownCounter(name, options);
        const find = seriesFinder(this.metric(scope, name, 'upDownCounter', options) as Metric<NumberSeries>);
        // pg passes on the size of a pool as it was given, which may be text.
        return { add: (value, attributes) => void (Number.isFinite(value) && find(attributes).add(value)) };
      },
    };
    return Object.assign(Object.create(stock) as Meter, own);
  }
}
