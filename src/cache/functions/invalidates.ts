import { callback, either, listOf, oneOf, text, type Kind } from '../../config/kinds.js';
import { checked, option, optional, resolveConfig, type Schema } from '../../config/resolve.js';
import { occasionally, REPEAT_INTERVAL_MS } from '../../log/occasional.js';
import { disguiseAsAsync } from '../../shared/patching/disguise.js';
import { ConfigError } from '../../shared/errors.js';
import { methodDecorator, type MethodDecoratorFor } from '../../trace/decorate-method.js';
import { readDecoratorCall } from '../../trace/decorator-call.js';
import type { AnyFunction } from '../../trace/wrap.js';
import { everyCache, tagList, TARGET, type CacheInfo, type InvalidationTarget } from '../invalidation-target.js';
import { log } from '../telemetry.js';
import { ofCall, trimmed } from './options.js';

/** A cached function, a `Cache`, or the name of either. */
type CacheRef = string | { info(): CacheInfo };

/* eslint-disable @typescript-eslint/no-explicit-any -- a decorator's options cannot see the method's parameters */
type FromCall<T> = T | ((this: any, ...args: any[]) => T) | undefined;

export interface InvalidatesOptions {
  /**
   * Entries are dropped from these caches. Give cached functions, `Cache` instances or their names.
   * @default every cache of this process
   */
  cache?: CacheRef | readonly CacheRef[] | undefined;
  /**
   * The entries that have these keys are dropped. A key is what the cache's `key` option returns. If the cached
   * function has no such option, a key is its argument, or an array of its arguments. A function gets the writer's
   * arguments and returns the keys.
   */
  keys?: FromCall<readonly unknown[] | string | number>;
  /**
   * The entries that have one of these tags are dropped. A function gets the writer's arguments and returns the tags.
   */
  tags?: FromCall<readonly string[] | string>;
  /**
   * The entries whose key matches this pattern are dropped. `*` matches any text, and `?` one character. A function
   * gets the writer's arguments and returns the pattern.
   */
  pattern?: FromCall<string>;
  /**
   * With `'log'`, a failed invalidation is only logged, because the write has happened by then. With `'throw'`, it
   * fails the call.
   * @default 'log'
   */
  onError?: 'log' | 'throw' | undefined;
}

export interface InvalidatesDecorator extends MethodDecoratorFor<PromiseLike<unknown>> {
  <This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Promise<Awaited<Result>>;
}
/* eslint-enable @typescript-eslint/no-explicit-any */

type Ref = string | { [TARGET](): InvalidationTarget };

interface InvalidatesConfig {
  cache: readonly Ref[] | undefined;
  keys: unknown;
  tags: unknown;
  pattern: unknown;
  onError: 'log' | 'throw';
}

const aCache: Kind<Ref> = {
  expected: 'a cached function, a Cache, or the name of one',
  fromValue: (value) => text.fromValue(value) ?? (TARGET in Object(value) ? (value as Ref) : undefined),
};
const anyKeys: Kind<NonNullable<unknown>> = {
  expected: 'keys, or a function',
  fromValue: (value) => value ?? undefined,
};

const schema: Schema<InvalidatesConfig> = {
  cache: optional(listOf(aCache)),
  keys: optional(anyKeys),
  tags: optional(either(tagList, callback())),
  pattern: optional(either(text, callback())),
  onError: option(oneOf('log', 'throw'), 'log'),
};

function targetsOf(ref: Ref): InvalidationTarget[] {
  if (typeof ref !== 'string') return [ref[TARGET]()];
  const found = everyCache.all().filter(({ name }) => name === ref);
  if (found.length === 0) throw new ConfigError(`invalidates(): this process has no cache named "${ref}".`);
  return found;
}

/** Reads the arguments now, as the writer may change them, and gives what is to be done in each cache. */
function plan(
  config: InvalidatesConfig,
  self: unknown,
  args: unknown[],
): (target: InvalidationTarget) => Promise<void>[] {
  const keys = [ofCall(config.keys, self, args) ?? []].flat();
  const tags = checked('The tags of invalidates()', tagList, ofCall(config.tags, self, args) ?? []);
  const pattern = ofCall(config.pattern, self, args) as string | undefined;
  const attempt = async (step: () => Promise<void>): Promise<void> => step();
  return (target) =>
    [
      ...keys.map((key) => () => target.deleteKey(target.hasOwnKeys ? [key] : trimmed([key].flat(), target.arity))),
      () => target.deleteTags(tags),
      ...(pattern !== undefined && (config.cache || target.hasOwnKeys) ? [() => target.deletePattern(pattern)] : []),
    ].map(attempt);
}

/**
 * Invalidates entries once a writer has ended, before its caller goes on. A writer that throws may have written too.
 * @example \@invalidates({ cache: 'user', keys: (user) => [user.id] }) async save(user: User) {}
 */
export function invalidates(options: InvalidatesOptions): InvalidatesDecorator;
export function invalidates(options: InvalidatesOptions, ...others: unknown[]): InvalidatesDecorator {
  if (typeof options === 'function' || readDecoratorCall([options, ...others]).form !== 'plain')
    throw new ConfigError(
      "invalidates needs its options first: write @invalidates({ tags: 'users' }), or invalidates({ tags: 'users' })(fn).",
    );
  const config = resolveConfig({ label: 'invalidates()', schema }, options);
  if ((config.keys ?? config.tags ?? config.pattern) === undefined)
    throw new ConfigError('invalidates() needs keys, tags or a pattern.');
  const report = occasionally(log, 'error', REPEAT_INTERVAL_MS);

  async function carryOut(steps: ReturnType<typeof plan>, mayThrow: boolean): Promise<void> {
    const inEach = async (targets: () => InvalidationTarget[]): Promise<void> => {
      for (const each of await Promise.allSettled(targets().flatMap(steps))) if ('reason' in each) throw each.reason;
    };
    const groups = config.cache?.map((ref) => () => targetsOf(ref)) ?? [() => everyCache.all()];
    const failure = (await Promise.allSettled(groups.map(inEach))).find((each) => each.status === 'rejected');
    if (failure && mayThrow) throw failure.reason;
    if (failure) report({ err: failure.reason as unknown }, 'a write was not followed by its cache invalidation');
  }

  const wrap = (fn: AnyFunction): AnyFunction =>
    disguiseAsAsync(async function (this: unknown, ...args: unknown[]): Promise<unknown> {
      let steps: ReturnType<typeof plan>;
      try {
        steps = plan(config, this, args);
      } catch (error) {
        // The write does not depend on its invalidation.
        steps = (): never => {
          throw error;
        };
      }
      let result: unknown;
      try {
        result = await Reflect.apply(fn, this, args);
      } catch (error) {
        await carryOut(steps, false);
        throw error;
      }
      await carryOut(steps, config.onError === 'throw');
      return result;
    }, fn);

  const decorator = methodDecorator(wrap, 'invalidates() decorates a method, or wraps a function.') as AnyFunction;
  return ((...args: unknown[]): unknown =>
    args.length === 1 && typeof args[0] === 'function'
      ? wrap(args[0] as AnyFunction)
      : Reflect.apply(decorator, undefined, args)) as InvalidatesDecorator;
}
