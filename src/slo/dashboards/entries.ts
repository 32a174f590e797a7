import { catalog } from '../../metrics/catalog.js';
import { FAILED, LABELS } from '../names.js';
import { label } from '../promql.js';
import { level, ratePanel, redPanels, slowestPanel, top, type DashboardSpec } from './parts.js';

const { rpcMethod, rpcSystem, queue, errorType } = LABELS;
const status = label(catalog.rpcServerDuration, 'rpc.status_code');

export const entries: DashboardSpec = {
  name: 'entries',
  title: 'RPC and queues',
  description: 'Rate, errors and duration of gRPC calls, tRPC procedures, jobs and messages.',
  panels: [
    ...redPanels({ events: 'calls', each: 'method' }, catalog.rpcServerDuration, rpcMethod),
    {
      ...ratePanel('Calls by status', 'Only server errors are failures.', catalog.rpcServerDuration, [status]),
      width: 12,
    },
    {
      title: 'Calls in flight',
      description: 'A stream counts for as long as it is open.',
      unit: 'short',
      targets: [{ expr: level(catalog.rpcServerActive, [], rpcSystem), legend: `{{${rpcSystem}}}` }],
    },
    ...redPanels({ events: 'jobs', each: 'queue' }, catalog.messageDuration, queue),
    slowestPanel('Time waited by queue', 'queue', catalog.messageWait, queue),
    ratePanel('Failed jobs by error', 'Each attempt counts.', catalog.messageDuration, [queue, errorType], [FAILED]),
    {
      title: 'Jobs in flight',
      description: 'At the limit of its concurrency, a consumer makes jobs wait.',
      unit: 'short',
      width: 8,
      targets: [{ expr: top(level(catalog.messagesActive, [], queue)), legend: `{{${queue}}}` }],
    },
  ],
};
