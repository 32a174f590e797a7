import { warnOnce } from '../../shared/warn.js';

/** By default dd-trace writes `traceparent` too, and the next service would get a header that names the wrong trace. */
export function sharesTraceparent(env: NodeJS.ProcessEnv): boolean {
  const style = env['DD_TRACE_PROPAGATION_STYLE_INJECT'] ?? env['DD_TRACE_PROPAGATION_STYLE'] ?? 'tracecontext';
  return /tracecontext/i.test(style) && !/^(false|0)$/i.test(env['DD_TRACE_ENABLED'] ?? '');
}

export const TRACEPARENT_CONFLICT =
  'dd-trace also writes the traceparent header, which breaks traces between services.';
export const TRACEPARENT_FIX = 'Set DD_TRACE_PROPAGATION_STYLE=datadog.';

let isLoaded = false;

/** Whether this is the path of a request that dd-trace makes to its agent, which is not the application's work. */
export const isAgentPath = (path: string | null | undefined): boolean =>
  isLoaded && /^\/(v0\.\d+|dogstatsd|telemetry\/proxy|profiling\/v1|evp_proxy|debugger\/v\d)\//.test(path ?? '');

/** Called when dd-trace has been loaded. */
export function noteDdTrace(): void {
  isLoaded = true;
  if (sharesTraceparent(process.env)) warnOnce(`${TRACEPARENT_CONFLICT} ${TRACEPARENT_FIX}`);
}
