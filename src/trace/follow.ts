// Ends a call when its result is complete, without changing what the caller sees.
import { isPlainPromise } from '../shared/async/thenable.js';
import type { Call } from './operation.js';

type Ending = Pick<Call, 'succeed' | 'fail'>;

export type FunctionKind = 'plain' | 'async' | 'generator';

export function kindOf(fn: object): FunctionKind {
  const tag = (fn as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  if (tag === undefined) return 'plain';
  return tag === 'AsyncFunction' ? 'async' : tag.endsWith('GeneratorFunction') ? 'generator' : 'plain';
}

const MAX_CACHED_SOURCES = 1000;
const guardedSources = new Map<string, boolean>();

/** Reads the source for `p.catch(…); return p`. Nothing else shows that a promise has a handler. */
function isGuarded(fn: object): boolean {
  const source = Function.prototype.toString.call(fn);
  if (!/\.(?:catch|then|finally)\(/.test(source)) return false;
  let verdict = guardedSources.get(source);
  if (verdict === undefined) {
    // A minifier writes `return p.catch(log), p`.
    const returned = [...source.matchAll(/(?:\breturn[\s(]+|\),\s*)([\w$#.]+)[ )]*(?:[;}\r\n]|\/[/*]|$)/g)].map(
      ([, name]) => name,
    );
    const subscribed = [...source.matchAll(/(?<![\w$#.])([\w$#.]+)\s*\??\.(?:catch|then|finally)\(/g)];
    verdict = subscribed.some(([, name]) => returned.includes(name));
    if (guardedSources.size >= MAX_CACHED_SOURCES) guardedSources.clear();
    guardedSources.set(source, verdict);
  }
  return verdict;
}

/**
 * Watching a promise marks it as handled, so the caller gets a new one that rejects in its place, and is reported
 * as unhandled if the caller ignores it.
 */
function followPromise(call: Ending, promise: Promise<unknown>): Promise<unknown> {
  return promise.then(
    (value) => {
      call.succeed();
      return value;
    },
    (error: unknown) => call.fail(error),
  );
}

/** A plain function may hand out one memoised promise many times; its callers then share one stand-in too. */
const standIns = new WeakMap<Promise<unknown>, Promise<unknown>>();

/** `result` is what `fn` has returned, and `kind` is that of `fn`. */
export function followResult(call: Ending, result: unknown, fn: object, kind: FunctionKind): unknown {
  if (kind === 'async' && result instanceof Promise) return followPromise(call, result);
  if (typeof result !== 'object' || !isPlainPromise(result)) {
    call.succeed();
    return result;
  }
  const followed = followPromise(call, result);
  const shared = isGuarded(fn) ? result : standIns.get(result);
  if (shared === undefined) standIns.set(result, followed);
  else followed.catch(() => undefined);
  return shared ?? followed;
}

/** Ends the call of a generator that was dropped half-way, which would otherwise stay in flight for ever. */
const abandoned = new FinalizationRegistry<Call>((call) => call.succeed());

type Resume = (value?: unknown) => unknown;

/** Runs each resume of a generator inside one call, which `begin` starts on the first of them. */
export function followGenerator(generator: unknown, begin: () => Call): unknown {
  const methods = generator as Record<string, Resume>;
  const isAsync = Symbol.asyncIterator in methods;
  let call: Call | undefined;

  function resume(method: Resume, args: unknown[]): unknown {
    if (call === undefined) abandoned.register(methods, (call = begin()));
    const current = call;
    const check = (step: unknown): unknown => {
      if ((step as IteratorResult<unknown>).done) current.succeed();
      return step;
    };
    const step = current.apply(method, generator, args);
    return isAsync ? (step as Promise<unknown>).then(check, (error: unknown) => current.fail(error)) : check(step);
  }

  for (const name of ['next', 'return', 'throw']) {
    const method = methods[name] as Resume;
    const value = (...args: unknown[]): unknown => resume(method, args);
    Object.defineProperty(methods, name, { value, configurable: true, writable: true });
  }
  return generator;
}
