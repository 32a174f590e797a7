import { catalog } from '../../metrics/catalog.js';
import type { MetricDefinition } from '../../metrics/definition.js';
import { label, selector, series } from '../promql.js';
import { CHOSEN_DEPLOYMENT, level, rate, type DashboardSpec, type PanelQuery } from './parts.js';

const chosen = ['instance=~"$instance"'];
const legend = '{{instance}}';
const each = (metric: MetricDefinition): PanelQuery[] => [{ expr: level(metric, chosen, 'instance'), legend }];
const worst = (metric: MetricDefinition, name: string): PanelQuery => ({
  expr: `max(${series(metric, [CHOSEN_DEPLOYMENT, ...chosen])})`,
  legend: name,
});
const operation = label(catalog.loopStalls, 'operation.name');
const outcome = label(catalog.recorderTraces, 'outcome');
const gcType = label(catalog.gcDuration, 'v8js.gc.type');
const [signal, reason] = [label(catalog.telemetryDropped, 'signal'), label(catalog.telemetryDropped, 'reason')];

export const runtime: DashboardSpec = {
  name: 'runtime',
  title: 'Node.js runtime',
  description: 'Event loop, CPU, memory and garbage collection, by instance.',
  filter: { name: 'instance', label: 'instance', of: series(catalog.processUptime) },
  panels: [
    {
      title: 'Event loop utilisation',
      description: 'Near 100%, every request queues.',
      unit: 'percentunit',
      decimals: 1,
      targets: each(catalog.eventLoopUtilization),
    },
    {
      title: 'Event loop delay',
      description: 'The worst instance. An idle loop shows 10 ms, the interval of the probe.',
      unit: 's',
      targets: [
        worst(catalog.eventLoopDelayP50, 'p50'),
        worst(catalog.eventLoopDelayP99, 'p99'),
        worst(catalog.eventLoopDelayMax, 'max'),
      ],
    },
    {
      title: 'Event loop stalls',
      description: 'Stalls longer than blockThreshold, by the operation that was running. Empty without that option.',
      unit: 'ops',
      targets: [
        {
          expr: `label_replace(${rate(catalog.loopStalls, chosen, operation)}, "${operation}", "unknown", "${operation}", "")`,
          legend: `{{${operation}}}`,
        },
      ],
    },
    {
      title: 'Flight recorder',
      description: 'What becomes of the traces that are not sampled. Refused and pushed out ones have met a limit.',
      unit: 'ops',
      targets: [{ expr: rate(catalog.recorderTraces, chosen, outcome), legend: `{{${outcome}}}` }],
    },
    {
      title: 'CPU',
      description: '100% is one core.',
      unit: 'percentunit',
      decimals: 1,
      targets: [{ expr: rate(catalog.processCpuTime, chosen, 'instance'), legend }],
    },
    {
      title: 'Garbage collection',
      description: 'The share of the time that is spent in pauses, summed over the instances.',
      unit: 'percentunit',
      targets: [{ expr: rate(catalog.gcDuration, chosen, gcType, '_sum'), legend: `{{${gcType}}}` }],
    },
    {
      title: 'Resident memory',
      description: 'What the operating system counts against a limit.',
      unit: 'bytes',
      targets: each(catalog.processMemory),
    },
    {
      title: 'Heap in use',
      description: 'Troughs that keep rising suggest a leak.',
      unit: 'bytes',
      targets: each(catalog.heapUsed),
    },
    {
      title: 'Heap against its limit',
      description: 'The process ends shortly before 100%. --max-old-space-size sets the limit.',
      unit: 'percentunit',
      decimals: 1,
      targets: [
        {
          expr: `${level(catalog.heapUsed, chosen, 'instance')} / ${level(catalog.heapLimit, chosen, 'instance')}`,
          legend,
        },
      ],
    },
    {
      title: 'Versions in service',
      description: 'How many instances run each version of the service.',
      unit: 'short',
      decimals: 0,
      targets: [
        {
          expr: `count by (service_version) (${selector('target_info', [CHOSEN_DEPLOYMENT, ...chosen])})`,
          legend: '{{service_version}}',
        },
      ],
    },
    { title: 'Uptime', description: 'A drop is a restart.', unit: 's', targets: each(catalog.processUptime) },
    {
      title: 'Telemetry dropped',
      description: 'Items lost each second. Empty when none ever were.',
      unit: 'ops',
      targets: [
        {
          expr: rate(catalog.telemetryDropped, chosen, `${signal}, ${reason}`),
          legend: `{{${signal}}}: {{${reason}}}`,
        },
      ],
    },
  ],
};
