import { catalog } from '../metrics/catalog.js';
import { label } from './promql.js';

/** The series that the rules record. Dashboards, the report and users' own queries rely on these names. */
export const RECORDED = {
  events: 'spanlight:slo_events:rate5m',
  good: 'spanlight:slo_good:rate5m',
  errors: 'spanlight:slo_errors:rate5m',
  succeeded: 'spanlight:slo_success:present',
  errorRatio: 'spanlight:slo_errors:ratio',
  burnRate: 'spanlight:slo_burn_rate:ratio',
  objective: 'spanlight:slo_objective:ratio',
  budgetLeft: 'spanlight:slo_budget_remaining:ratio',
  reporting: 'spanlight:job_reporting:present',
  serving: 'spanlight:job_serving:present',
} as const;

export const LABELS = {
  route: label(catalog.httpServerDuration, 'http.route'),
  method: label(catalog.httpServerDuration, 'http.request.method'),
  status: label(catalog.httpServerDuration, 'http.response.status_code'),
  operation: label(catalog.operationDuration, 'operation.name'),
  rpcSystem: label(catalog.rpcServerDuration, 'rpc.system.name'),
  rpcMethod: label(catalog.rpcServerDuration, 'rpc.method'),
  queue: label(catalog.messageDuration, 'messaging.destination.name'),
  errorType: label(catalog.operationDuration, 'error.type'),
};

export const SERVER_ERROR = `${LABELS.status}=~"5.."`;
export const FAILED = `${LABELS.errorType}!=""`;

export const DEFAULT_OBJECTIVES = 'alerts/objectives/default.yaml';
