import type { ClientRequest, RequestOptions } from 'node:http';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { addRequestId } from '../../entries/messages.js';
import { forwardRequestId, prepareFetch, prepareRequest } from '../../http/outgoing.js';
import type { Method } from '../../shared/patching/patch.js';
import { isAgentPath } from '../other-tracers/dd-trace.js';
import otel from '../otel/otel-packages.cjs';
import { requireContrib } from '../otel/load.js';
import { PACKAGE_PREFIX } from './known.js';
import { leaveEntriesToSpanlight } from './receiving-side.js';
import { keepCallersObjects } from './sending-side.js';
import type { ModuleDefinition } from './versions.js';

export type Patcher = Instrumentation & { getModuleDefinitions?(): ModuleDefinition[] };

interface WithHeaders {
  headers?: Record<string, unknown>;
}

/** How spanlight configures the stock instrumentations. */
export const CONFIGS: Record<string, object> = {
  http: {
    // Incoming requests are spanlight's own job.
    disableIncomingRequestInstrumentation: true,
    // The instrumentation would turn a list of headers into an object with numbered keys, and send that.
    ignoreOutgoingRequestHook: ({ headers, path }: RequestOptions) => Array.isArray(headers) || isAgentPath(path),
    startOutgoingSpanHook: prepareRequest,
    requestHook: (_span: unknown, request: ClientRequest) => forwardRequestId(request),
  },
  undici: { requestHook: prepareFetch },
  amqplib: { publishHook: (_span: unknown, { options }: { options?: WithHeaders }) => addRequestId(options?.headers) },
  kafkajs: { producerHook: (_span: unknown, { message }: { message: WithHeaders }) => addRequestId(message.headers) },
};

/** The HTTP instrumentation sends the credentials of a URL object still percent-encoded. Those of a string it decodes. */
function keepUrlCredentials(patcher: Patcher): void {
  type Wrap = (holder: object, name: string, patch: (original: Method) => Method) => unknown;
  const internals = patcher as unknown as { _wrap: Wrap };
  const wrap = internals._wrap;
  if (typeof wrap !== 'function') return;
  const asText = (send: Method): Method =>
    function (this: unknown, url: unknown, ...rest: unknown[]): unknown {
      return Reflect.apply(send, this, [
        url instanceof URL && (url.username || url.password) ? url.href : url,
        ...rest,
      ]);
    };
  internals._wrap = (holder, name, patch) => wrap(holder, name, (original) => asText(patch(original)));
}

/** These need no library on disk, and so are part of a bundle too. */
export const ALWAYS_AT_HAND: Partial<Record<string, () => object>> = {
  http: otel.http,
  undici: otel.undici,
  'runtime-node': otel.runtimeNode,
};

function load(name: string): new (config: object) => Patcher {
  const exported = ALWAYS_AT_HAND[name]?.() ?? (requireContrib()(PACKAGE_PREFIX + name) as object);
  const [, Class] = Object.entries(exported).find(([key]) => key.endsWith('Instrumentation')) ?? [];
  return Class as new (config: object) => Patcher;
}

/** What a stock instrumentation would patch. Nothing is hooked. */
export function definitionsOf(name: string): ModuleDefinition[] {
  return new (load(name))({ enabled: false }).getModuleDefinitions?.() ?? [];
}

export function createInstrumentation(name: string): Patcher {
  const patcher = new (load(name))({ ...CONFIGS[name] });
  if (name === 'http') keepUrlCredentials(patcher);
  leaveEntriesToSpanlight(patcher, name);
  keepCallersObjects(patcher, name);
  return patcher;
}
