import { integer, text } from '../../config/kinds.js';
import type { Signal } from '../../metrics/dropped.js';
import { fs } from '../../shared/runtime/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import { warnOnce } from '../../shared/warn.js';
import { MAX_TIMER_MS } from '../../shared/async/timers.js';
import type { Protocol } from '../config/options.js';
import {
  compression,
  defaultEndpoint,
  headers,
  standardProtocol,
  standardUrl,
  type Settings,
} from '../config/settings.js';
import { standard } from '../config/standard-env.js';

const MIN_STALL_TIMEOUT_MS = 1000;

/** Where and how one signal is sent. Plain data, so that it can be handed to the thread that sends at exit. */
export interface ExportTarget {
  signal: Signal;
  protocol: Protocol | 'grpc';
  /** No protocol was chosen, so protobuf may take the place of JSON. */
  mayUseProtobuf: boolean;
  /** Whether Node was told to use the proxy that the environment names. */
  usesProxy: boolean;
  url: string;
  headers: Record<string, string>;
  gzip: boolean;
  timeout: number;
  /** For how long a connection attempt or a write may get no further. */
  stallTimeout: number;
  tls: { ca?: string | undefined; cert?: string | undefined; key?: string | undefined };
}

function signalUrl(base: string, signal: Signal): string {
  const url = new URL(base);
  const path = url.pathname.replace(/\/+$/, '');
  const trimmed = path.replace(/\/v1\/(traces|metrics|logs)$/, '');
  if (trimmed !== path) {
    warnOnce(
      `the endpoint ${url.origin}${path} ends in a signal's path, but it is a base to which /v1/traces, /v1/metrics ` +
        `and /v1/logs are added. Using ${url.origin}${trimmed} as the base.`,
    );
  }
  url.pathname = `${trimmed}/v1/${signal}`;
  return url.href;
}

function readPem(path: string | undefined): string | undefined {
  try {
    return path && fs.readFileSync(path, 'utf8');
  } catch (error) {
    warnOnce(`a TLS file of the OTLP exporter is ignored: ${errorMessage(error)}`);
    return undefined;
  }
}

/** Node 22.21 and 24.5 and later know these two switches. An older one uses no proxy, and ignores an agent's `proxyEnv`. */
function usesEnvProxy(): boolean {
  const flags = `${process.env['NODE_OPTIONS'] ?? ''} ${process.execArgv.join(' ')}`.match(/--(no-)?use-env-proxy/g);
  return flags ? !flags.at(-1)?.startsWith('--no-') : process.env['NODE_USE_ENV_PROXY'] === '1';
}

export function resolveTarget({ config, given, env }: Settings, signal: Signal): ExportTarget {
  const own = (suffix: string): string => `OTEL_EXPORTER_OTLP_${signal.toUpperCase()}_${suffix}`;
  const both = (suffix: string): string[] => [own(suffix), `OTEL_EXPORTER_OTLP_${suffix}`];

  const standardChoice = standard(env, standardProtocol, ...both('PROTOCOL'));
  const isGrpc =
    given.has('exporter') && config.exporter.startsWith('otlp')
      ? config.exporter === 'otlp-grpc'
      : standardChoice === 'grpc' && !given.has('protocol');
  const encoding =
    given.has('protocol') || standardChoice === 'grpc' ? config.protocol : (standardChoice ?? config.protocol);

  const exact = given.has('endpoint')
    ? undefined
    : standard(env, standardUrl(env, isGrpc, own('INSECURE')), own('ENDPOINT'));
  const base = given.has('endpoint')
    ? config.endpoint
    : (standard(env, standardUrl(env, isGrpc, own('INSECURE')), 'OTEL_EXPORTER_OTLP_ENDPOINT') ??
      defaultEndpoint(isGrpc));

  const headerSets = [
    ...both('HEADERS')
      .toReversed()
      .map((name) => standard(env, headers, name)),
    config.headers,
  ];
  const timeouts = [
    own('TIMEOUT'),
    { traces: 'OTEL_BSP', logs: 'OTEL_BLRP', metrics: 'OTEL_METRIC' }[signal] + '_EXPORT_TIMEOUT',
  ];
  return {
    signal,
    protocol: isGrpc ? 'grpc' : encoding,
    mayUseProtobuf: !isGrpc && !given.has('protocol') && !standardChoice?.startsWith('http'),
    usesProxy: usesEnvProxy(),
    url: exact ?? (isGrpc ? base : signalUrl(base, signal)),
    headers: Object.fromEntries(
      headerSets.flatMap((set) => Object.entries(set ?? {}).map(([name, value]) => [name.toLowerCase(), value])),
    ),
    gzip:
      ((given.has('compression') ? undefined : standard(env, compression, own('COMPRESSION'))) ??
        config.compression) === 'gzip',
    timeout:
      (given.has('exportTimeout') ? undefined : standard(env, integer(1, MAX_TIMER_MS), ...timeouts)) ??
      config.exportTimeout,
    stallTimeout: Math.max(config.shutdownTimeout, MIN_STALL_TIMEOUT_MS),
    tls: {
      ca: readPem(standard(env, text, ...both('CERTIFICATE'))),
      cert: readPem(standard(env, text, ...both('CLIENT_CERTIFICATE'))),
      key: readPem(standard(env, text, ...both('CLIENT_KEY'))),
    },
  };
}
