import type { Signal } from '../../metrics/dropped.js';
import { cleanReason } from '../../sdk/otlp/failure.js';
import { Sender } from '../../sdk/otlp/sender.js';
import { resolveTarget, type ExportTarget } from '../../sdk/otlp/target.js';
import type { Settings } from '../../sdk/config/settings.js';
import { errorMessage } from '../../shared/error-details.js';
import { hideUrl } from './hide.js';
import type { Checked, Problem, SignalState } from './report.js';
import { watchReads } from './watch.js';

const SIGNALS: Signal[] = ['traces', 'metrics', 'logs'];
const NOT_OTLP = 'the answer is a web page';
const SAID = ' (it said: ';

const FIXES: [cause: RegExp, fix: string][] = [
  [/ECONNREFUSED/, 'Start a collector there, or set SPANLIGHT_ENDPOINT to where one runs. `spanlight dev` needs none.'],
  [/ENOTFOUND|EAI_AGAIN/, 'Correct the host name of the endpoint: it does not resolve from here.'],
  [
    /HTTP 40[13]|UNAUTHENTICATED|PERMISSION_DENIED/,
    "Put the collector's credentials in SPANLIGHT_HEADERS, as name=value with the value percent-encoded.",
  ],
  [
    /HTTP 40[45]|UNIMPLEMENTED/,
    "Check the endpoint's path, and give the collector a pipeline for this signal or turn its exporter off.",
  ],
  [/HTTP 4(00|15)/, 'Set SPANLIGHT_PROTOCOL to the other of http/json and http/protobuf.'],
  [
    /HTTP 3\d\d/,
    'Set the endpoint to where it redirects: only a 307 or 308 is followed, and never from https to http.',
  ],
  [
    /HTTP (429|5\d\d)|UNAVAILABLE|RESOURCE_EXHAUSTED/,
    'The collector, or a proxy before it, is overloaded or failing. Look at its log.',
  ],
  [
    /CERT|SELF_SIGNED|UNABLE_TO_/,
    "Use the host name in the collector's certificate, and set OTEL_EXPORTER_OTLP_CERTIFICATE to its authority's PEM file.",
  ],
  [/EPROTO|ERR_SSL/, 'Check the scheme: use http:// for a collector without TLS.'],
  [/in time|ETIMEDOUT|UNREACH/, 'Check the address, and that no firewall drops the connection.'],
];
const OTHER_FIX = 'Check the scheme and the port: otlp-http usually goes to 4318, and otlp-grpc to 4317.';

/** A signal's state, and its target if it has one to try. */
export type Route = [state: SignalState, target?: ExportTarget];

function destinations({ config }: Settings, signal: Signal): readonly string[] {
  const traces = config.exporter.startsWith('otlp') ? 'otlp' : config.exporter;
  const names = { traces: [traces], metrics: config.metricsExporter, logs: [config.logsExporter] }[signal];
  return config.enabled && !names.includes('none') ? names : [];
}

export function routeSignals(settings: Settings): Route[] {
  const { enabled, prometheusHost, prometheusPort } = settings.config;
  return SIGNALS.map((signal): Route => {
    const names = destinations(settings, signal);
    if (names.length === 0)
      return [{ signal, status: 'off', detail: enabled ? 'its exporter is none' : 'the SDK is disabled' }];
    const detail = names
      .filter((name) => name !== 'otlp')
      .map((name) =>
        name === 'console' ? 'printed' : `served for scraping on ${hideUrl(prometheusHost)}:${prometheusPort}`,
      )
      .join(', ');
    if (!names.includes('otlp')) return [{ signal, status: 'local', detail }];
    const [target, variables] = watchReads(settings.env, (env) => resolveTarget({ ...settings, env }, signal));
    const { url, protocol, headers } = target;
    return [
      { signal, status: 'unchecked', detail, url: hideUrl(url), protocol, headers: Object.keys(headers), variables },
      target,
    ];
  });
}

/** Sends a request that holds no telemetry. Returns the cause of a failure. */
async function sendEmpty(target: ExportTarget, limit: number): Promise<string | undefined> {
  let sender: Sender | undefined;
  try {
    sender = new Sender({ ...target, timeout: Math.min(target.timeout, limit) });
    let reply = await sender.send(Buffer.from(target.protocol === 'http/json' ? '{}' : ''), { retry: false });
    if (!reply.ok && (reply.status === 400 || reply.status === 415) && target.mayUseProtobuf)
      reply = await sender.send(Buffer.alloc(0), { retry: false, encoding: 'protobuf' });
    if (!reply.ok)
      return reply.cause.replace(/; .*/, '') + (reply.reason ? `${SAID}${cleanReason(target, reply.reason)})` : '');
    // A single-page application answers 200 on any path.
    return /^\s*<(!doctype|html)/i.test(Buffer.from(reply.body).toString()) ? NOT_OTLP : undefined;
  } catch (error) {
    return errorMessage(error);
  } finally {
    sender?.close();
  }
}

/** Tries all targets at once, each for at most `limit` milliseconds. Signals that fail alike are one problem. */
export async function checkSignals(routes: Route[], limit: number): Promise<Checked<SignalState[]>> {
  const causes = await Promise.all(routes.map(async ([, target]) => target && sendEmpty(target, limit)));
  const failures = new Map<string, { place: string; cause: string; signals: Signal[] }>();
  const result = routes.map(([state, target], at): SignalState => {
    const cause = causes[at];
    if (cause === undefined) return target ? { ...state, status: 'accepted' } : state;
    const place = (state.url ?? '').replace(`/v1/${state.signal}`, '');
    const key = `${place} ${cause}`;
    failures.set(key, { place, cause, signals: [...(failures.get(key)?.signals ?? []), state.signal] });
    return { ...state, status: 'failed', detail: cause };
  });
  const problems = [...failures.values()].map(({ place, cause, signals }): Problem => ({
    check: 'signals',
    message: `${place} does not accept ${signals.join(', ')}: ${cause}.`,
    fix: FIXES.find(([pattern]) => pattern.test(cause.split(SAID)[0] ?? ''))?.[1] ?? OTHER_FIX,
  }));
  return { result, problems };
}
