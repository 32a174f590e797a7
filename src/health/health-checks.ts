import type { Duration } from '../config/duration.js';
import { boolean, callback, duration, text } from '../config/kinds.js';
import { checked, option, optional, resolveConfig, type EnvOptions, type Schema } from '../config/resolve.js';
import { createLogger } from '../log/logger.js';
import { ConfigError } from '../shared/errors.js';
import { serviceVersion } from '../shared/runtime/service.js';
import { Check, type CheckFunction, type CheckResult } from './check.js';
import { fastifyPlugin, fetchHandler, nodeHandler, type Answer } from './mounts.js';
import type { FastifyPlugin, FetchHandler, NodeHandler } from './mounts.js';

export interface HealthOptions extends EnvOptions {
  /**
   * A check fails if it takes longer than this, unless it has a `timeout` of its own. Give milliseconds, or text such
   * as `'5s'`.
   * @default '5s'
   */
  timeout?: Duration | undefined;
  /**
   * The result of a run of the checks is reused for this long. Give milliseconds, or text such as `'1s'`.
   * @default '1s'
   */
  cacheTtl?: Duration | undefined;
  /**
   * With `true`, HTTP answers include the error text of the checks, which anyone who can reach them can then read.
   * @default false
   */
  showErrors?: boolean | undefined;
  /**
   * The health report shows this version.
   * @default the version of the service
   */
  version?: string | undefined;
}

export interface HealthConfig {
  timeout: number;
  cacheTtl: number;
  showErrors: boolean;
  version: string | undefined;
}

export interface CheckOptions {
  /**
   * A failure of this check takes the service out of rotation. With `false`, it only marks the service as degraded.
   * @default true
   */
  critical?: boolean | undefined;
  /**
   * This check fails if it takes longer than this. Give milliseconds, or text such as `'30s'`.
   * @default the `timeout` of the `HealthChecks`
   */
  timeout?: Duration | undefined;
}

export interface HealthReport {
  status: 'healthy' | 'degraded' | 'unhealthy';
  /** Seconds since the process started. */
  uptime: number;
  version: string | undefined;
  /** Present after `drain()`. */
  draining?: true;
  /** Readiness only. */
  checks?: Record<string, CheckResult>;
}

type Results = [name: string, result: CheckResult][];

const MAX_CHECKS = 1000;
const log = createLogger('spanlight.health');

export const healthSchema: Schema<HealthConfig> = {
  timeout: option(duration(), 5000),
  cacheTtl: option(duration({ min: 0 }), 1000),
  showErrors: option(boolean, false),
  version: optional(text),
};

/**
 * Liveness at `/healthz`, `/livez` and `/health/live`; readiness at `/readyz` and `/health/ready`.
 * @example app.use(new HealthChecks().add('db', () => db.ping()).handler);
 */
export class HealthChecks {
  readonly config: Readonly<HealthConfig>;
  readonly #checks = new Map<string, Check>();
  #latest: { results: Promise<Results>; freshUntil: number } | undefined;
  #draining = false;

  readonly #answer: Answer = async (probe) =>
    probe === 'liveness' ? this.liveness() : this.readiness({ errors: this.config.showErrors });
  /** For node:http and Express. Other paths go to `next`, or get a 404 without one. */
  readonly handler: NodeHandler = nodeHandler(this.#answer);
  /** For servers that take a `Request` and give a `Response`. Other paths get a 404. */
  readonly fetch: FetchHandler = fetchHandler(this.#answer);
  /** For Fastify: `app.register(health.fastify)`. */
  readonly fastify: FastifyPlugin = fastifyPlugin(this.#answer);

  constructor(options?: HealthOptions) {
    this.config = resolveConfig(
      { label: 'HealthChecks', envPrefix: 'SPANLIGHT_HEALTH_CHECKS_', schema: healthSchema },
      options,
    );
  }

  /** Ignores the environment. */
  static fromConfig(config: HealthOptions): HealthChecks {
    return new HealthChecks({ ...config, readEnv: false });
  }

  /** Adds a readiness check. */
  add(name: string, check: CheckFunction, options?: CheckOptions): this {
    const label = `Health check "${checked('The name of a health check', text, name)}"`;
    if (this.#checks.has(name)) throw new ConfigError(`${label} has been added already.`);
    if (this.#checks.size >= MAX_CHECKS) throw new ConfigError(`${label} is past the limit of ${MAX_CHECKS} checks.`);
    const own = { critical: option<boolean>(boolean, true), timeout: option<number>(duration(), this.config.timeout) };
    const config = resolveConfig<{ critical: boolean; timeout: number }>({ label, schema: own }, options);
    this.#checks.set(name, new Check(name, checked(label, callback<CheckFunction>(), check), config));
    this.#latest = undefined;
    return this;
  }

  /** Makes readiness fail from now on, so that traffic moves away before a shutdown. `drain(false)` undoes it. */
  readonly drain = (draining: unknown = true): void => {
    // As a signal's listener it is called with the signal's name.
    const next = draining !== false;
    if (next !== this.#draining) log.info(next ? 'draining' : 'no longer draining');
    this.#draining = next;
  };

  /** Looks at no dependency: restarting this process would not mend one. */
  liveness(): HealthReport {
    return {
      status: 'healthy',
      uptime: Math.floor(process.uptime()),
      version: this.config.version ?? serviceVersion(),
    };
  }

  /** Runs the checks at once. Concurrent callers share one run. `errors: true` includes the error text. */
  async readiness({
    errors = false,
  }: {
    /**
     * With `true`, the report includes the error text of each check that failed.
     * @default false
     */
    errors?: boolean;
  } = {}): Promise<HealthReport> {
    const results = this.#draining ? [] : await this.#results();
    const isUnhealthy = this.#draining || results.some(([, { status, critical }]) => critical && status === 'fail');
    const isDegraded = results.some(([, { status }]) => status !== 'pass');
    return {
      ...this.liveness(),
      status: isUnhealthy ? 'unhealthy' : isDegraded ? 'degraded' : 'healthy',
      ...(this.#draining && { draining: true }),
      checks: Object.fromEntries(
        results.map(([name, { error, ...rest }]) => [name, errors && error !== undefined ? { ...rest, error } : rest]),
      ),
    };
  }

  #results(): Promise<Results> {
    if (this.#latest === undefined || performance.now() >= this.#latest.freshUntil) {
      const results = Promise.all(
        [...this.#checks].map(async ([name, check]): Promise<Results[number]> => [name, await check.run()]),
      );
      const latest = (this.#latest = { results, freshUntil: Infinity });
      void results.then(() => (latest.freshUntil = performance.now() + this.config.cacheTtl));
    }
    return this.#latest.results;
  }
}
