import { createContextKey, ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import { callback, either, isRecord, objectWith, text, type Kind } from '../config/kinds.js';
import { checked } from '../config/resolve.js';
import { activeContext, applyIn } from '../context/active.js';
import { ConfigError } from '../shared/errors.js';
import { processWide } from '../shared/process-wide.js';
import { warnOnce } from '../shared/warn.js';
import type { Backend } from './contracts.js';
import { memory } from './memory/backend.js';
import { redis } from './redis/backend.js';
import { namesRedis, resolveRedisConfig } from './redis/settings.js';
import { unusableRedis } from './redis/unusable.js';

/** A backend, or the name under which one is registered. */
export type BackendChoice = Backend | string;

const SCOPED_KEY = createContextKey('spanlight.v1.backend');

const state = processWide('backends', () => ({
  fallback: undefined as BackendChoice | undefined,
  named: new Map<string, Backend>(),
  /** Until `withBackend` is first used, no call needs to look into the context. */
  isScoping: false,
  memory: undefined as Backend | undefined,
  fromEnv: undefined as { settings: string; backend: Backend } | undefined,
}));

const instance = objectWith<Backend>('health', 'close');
export const backendChoice: Kind<BackendChoice> = {
  ...either(instance, text),
  sensitive: true,
  hint: (value) => (isRecord(value) && 'exists' in value ? 'Pass a cache driver to customBackend() first.' : undefined),
};

/**
 * Sets the backend of every primitive that names none. `undefined` goes back to the environment's.
 * @example setDefaultBackend(redis({ url }));
 */
export function setDefaultBackend(backend: BackendChoice | undefined): void {
  state.fallback = backend === undefined ? undefined : checked('The default backend', backendChoice, backend);
}

/**
 * Gives a backend a name that the `backend` option, and so a variable, can refer to. A second call replaces the first.
 * @example registerBackend('eu', redis({ url }));
 */
export function registerBackend(name: string, backend: Backend): void {
  state.named.set(
    checked('The name of a backend', text, name),
    checked(`Backend "${name}"`, { ...instance, sensitive: true }, backend),
  );
}

/**
 * Uses a backend for everything that `fn` does, now or later, except in primitives that name their own.
 * @example await withBackend(memory(), () => runTest());
 */
export function withBackend<Result>(backend: BackendChoice, fn: () => Result): Result {
  const scoped = activeContext().setValue(SCOPED_KEY, checked('The backend of withBackend()', backendChoice, backend));
  state.isScoping = true;
  return applyIn(scoped, checked('The function of withBackend()', callback<() => Result>(), fn), undefined, []);
}

/** A context for work that outlives its caller: no trace, fields or signal, but the same scoped backend. */
export function backgroundContext(): Context {
  return ROOT_CONTEXT.setValue(SCOPED_KEY, activeContext().getValue(SCOPED_KEY));
}

function environmentBackend(): Backend {
  if (!namesRedis(process.env)) return (state.memory ??= memory());
  const settings = JSON.stringify(resolveRedisConfig());
  if (state.fromEnv?.settings !== settings) state.fromEnv = { settings, backend: redis() };
  return state.fromEnv.backend;
}

interface BackendUse {
  /** Names a primitive that is of little use unless its state is shared. */
  owner?: string;
  /** Its calls succeed while the backend fails. A Redis variable that cannot be read then counts as such a failure. */
  survivesOutage?: boolean;
}

/** Finds a primitive's backend on each call. Only the environment is read once, on the first call that needs it. */
export class BackendFinder {
  private readonly owner: string | undefined;
  private readonly own: BackendChoice | undefined;
  private readonly survivesOutage: boolean;
  private fromEnv: Backend | undefined;

  constructor(own: BackendChoice | undefined, { owner, survivesOutage = false }: BackendUse = {}) {
    this.own = own;
    this.owner = owner;
    this.survivesOutage = survivesOutage;
  }

  find(): Backend {
    const scoped = state.isScoping ? (activeContext().getValue(SCOPED_KEY) as BackendChoice | undefined) : undefined;
    const choice = this.own ?? scoped ?? state.fallback;
    if (choice === undefined) return (this.fromEnv ??= this.readEnvironment());
    const backend = typeof choice === 'string' ? state.named.get(choice) : choice;
    if (backend !== undefined) return backend;
    // The name is not repeated if it looks like a URL, which is an easy slip and may hold a password.
    const name = /^[\w.-]+$/.test(choice as string) ? `"${choice as string}"` : 'that name';
    throw new ConfigError(
      `No backend is registered under ${name}. Call registerBackend() first. Known: ${[...state.named.keys()].join(', ') || 'none'}.`,
    );
  }

  /** As `find`, but undefined where that would fall back to memory unasked. */
  findChosen(): Backend | undefined {
    const backend = this.find();
    return backend === state.memory ? undefined : backend;
  }

  private readEnvironment(): Backend {
    let backend: Backend;
    try {
      backend = environmentBackend();
    } catch (error) {
      if (!this.survivesOutage) throw error;
      warnOnce(`Redis is not used, and counts as unavailable: ${(error as Error).message}`);
      return unusableRedis(error);
    }
    if (this.owner !== undefined && backend.kind === 'memory' && process.env['NODE_ENV'] === 'production') {
      const advice = 'Set REDIS_URL, or call setDefaultBackend(memory()) if this is the only process.';
      warnOnce(`${this.owner} keeps its state in memory, which no other process shares. ${advice}`, 'memory fallback');
    }
    return backend;
  }
}

const PROVIDERS = {
  limiter: 'redis() or memory()',
  leases: 'redis() or memory()',
  cache: 'redis(), memcached(), file(), cachekitIo() or memory(), or pass a driver to customBackend()',
  messages: 'redis() or memory()',
};

export function storeOf<Name extends keyof typeof PROVIDERS>(backend: Backend, name: Name): NonNullable<Backend[Name]> {
  const store = backend[name];
  if (store === undefined)
    throw new ConfigError(`The ${backend.kind} backend has no ${name} store. Choose ${PROVIDERS[name]}.`);
  return store;
}
