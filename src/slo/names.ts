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
  history: 'spanlight:slo_history:ratio',
  withoutData: 'spanlight:slo_objective_without_data:ratio',
  oldest: 'spanlight:job_oldest_process:seconds',
  started: 'spanlight:job_latest_start:timestamp',
  unsteady: 'spanlight:job_unsteady:present',
  watched: 'spanlight:job_watched:present',
  inFlight: 'spanlight:job_requests_in_flight:sum',
  answered: 'spanlight:job_requests_answered:rate5m',
  usuallyAnswered: 'spanlight:job_requests_answered:usual_rate5m',
  reporting: 'spanlight:job_reporting:present',
  serving: 'spanlight:job_serving:present',
} as const;

/** The user records this series for a job that is retired or scales to zero. */
export const MAY_STOP = 'spanlight:job_may_stop:present';

/** The labels that tell the deployments of one job apart, where they exist. */
export const PLACE_LABELS = ['cluster', 'namespace', 'deployment_environment_name'];
export const DEPLOYMENT_LABELS = ['job', ...PLACE_LABELS];
/** The same as a list for `by` or `on`. */
export const DEPLOYMENT = DEPLOYMENT_LABELS.join(', ');
export const PROCESS = `${DEPLOYMENT}, instance`;

/** Tells apart the recorded series of objectives that have one name and one service. */
export const VARIANT = 'slo_variant';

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

/** The requests that ended without any response. */
export const UNANSWERED = [FAILED, `${LABELS.status}=""`];

export const DEFAULT_OBJECTIVES = 'alerts/objectives/default.yaml';
