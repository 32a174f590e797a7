import type { MetricDefinition } from '../../metrics/definition.js';
import { SCOPE } from '../../shared/otel/scope.js';
import type { ViewLike } from '../config/extension-points.js';

/** The SDK's names for the kinds of instrument. */
const INSTRUMENT_TYPES = {
  counter: 'COUNTER',
  upDownCounter: 'UP_DOWN_COUNTER',
  gauge: 'GAUGE',
  histogram: 'HISTOGRAM',
};

function matchesName(pattern: string, name: string): boolean {
  const literals = pattern.split('*').map((part) => part.replace(/[^\w]/g, '\\$&'));
  return new RegExp(`^${literals.join('.*')}$`, 'i').test(name);
}

/** Whether a view selects this metric of spanlight's. The SDK applies the view; this only says which metrics it must get. */
export function selects(view: ViewLike, { name, kind, unit }: MetricDefinition): boolean {
  const wanted = [
    [view.instrumentType, INSTRUMENT_TYPES[kind]],
    [view.instrumentUnit, unit],
    [view.meterName, SCOPE.name],
    [view.meterVersion, ''],
    [view.meterSchemaUrl, ''],
  ];
  return (
    matchesName(view.instrumentName ?? '*', name) &&
    wanted.every(([asked, actual]) => asked === undefined || asked === actual)
  );
}
