// An application may pass its own instance of an instrumentation that spanlight configures too.
import type { Method } from '../../shared/patching/patch.js';
import { warnOnce } from '../../shared/warn.js';
import { CONFIGS, type Patcher } from './create.js';
import { keepCallersObjects } from './sending-side.js';

/** Each option of the stock HTTP instrumentation that is for incoming requests alone, and what takes its place. */
const SERVER_OPTIONS = {
  ignoreIncomingRequestHook: 'the ignorePaths option',
  startIncomingSpanHook: 'addContext()',
  requireParentforIncomingSpans: 'a sampler',
  serverName: 'a resource attribute',
};

function warnOfServerOptions(config: Record<string, unknown>): void {
  const warn = (option: string, instead: string): void =>
    warnOnce(
      `spanlight observes incoming requests itself, so ${option} of your HttpInstrumentation does not apply to them. Use ${instead}.`,
    );
  for (const [option, instead] of Object.entries(SERVER_OPTIONS)) if (config[option]) warn(option, instead);
  if ((config['headersToSpanAttributes'] as { server?: unknown } | undefined)?.server)
    warn('headersToSpanAttributes', 'the captureHeaders option');
}

/** Ours runs last, and even if theirs throws, since it may be what keeps headers from an outside host. */
const both = (theirs: Method, ours: Method): Method =>
  function (this: unknown, ...args: unknown[]): unknown {
    let answer: unknown;
    try {
      answer = Reflect.apply(theirs, this, args);
    } finally {
      const own: unknown = Reflect.apply(ours, this, args);
      answer ||= own;
    }
    return answer;
  };

/** Adds spanlight's settings to those of the application's instance. Where both have a hook, both run. */
export function adoptConfig(patcher: Patcher, name: string): void {
  keepCallersObjects(patcher, name);
  const defaults = CONFIGS[name];
  if (defaults === undefined) return;
  const config: Record<string, unknown> = { ...defaults, ...patcher.getConfig() };
  for (const [option, ours] of Object.entries(defaults)) {
    const theirs = config[option];
    if (typeof ours === 'function' && theirs !== ours)
      config[option] = typeof theirs === 'function' ? both(theirs as Method, ours as Method) : ours;
  }
  if (name === 'http' && config['disableIncomingRequestInstrumentation']) warnOfServerOptions(config);
  patcher.setConfig(config);
}
