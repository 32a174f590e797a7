import { hostname } from 'node:os';
import { BackgroundRetries } from '../backends/background-retries.js';
import { backendChoice, BackendFinder, storeOf, type BackendChoice } from '../backends/choice.js';
import type { Backend, LeaseTable } from '../backends/contracts.js';
import { duration, textual } from '../config/kinds.js';
import { optional, type EnvOptions, type Schema } from '../config/resolve.js';
import { createLogger } from '../log/logger.js';
import { occasionally, REPEAT_INTERVAL_MS } from '../log/occasional.js';
import { addSpanEvent } from '../context/span-event.js';
import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import { crypto } from '../shared/runtime/builtins.js';

export interface LeaseOptions extends EnvOptions {
  /**
   * The lease is kept in this backend, or in the one that is registered under this name.
   * @default the backend of `withBackend()`, or else of `setDefaultBackend()`, or else the Redis that the environment
   * names, or else memory
   */
  backend?: BackendChoice | undefined;
  /**
   * The backend and the log lines call this process by this name. Two processes that share a name still exclude each
   * other.
   * @default `hostname:pid`
   */
  worker?: string | undefined;
}

export interface LeaseConfig {
  backend: BackendChoice | undefined;
  worker: string;
}

export const leaseSchema: Schema<LeaseConfig> = {
  backend: optional(backendChoice),
  worker: {
    kind: textual('1 to 200 characters on one line', (name) =>
      /^[^\p{Cc}\p{Cs}]{1,200}$/u.test(name) ? name : undefined,
    ),
    fallback: () => `${hostname()}:${process.pid}`,
  },
};

export const leaseTime = duration({ min: 10, max: 3650 * 86_400_000 });

/** Between half and one and a half times the interval, so that waiters do not move in step. */
export const jittered = (interval: number): number => Math.max(1, interval * (0.5 + Math.random()));

const CLASS_NAMES = { lock: 'Lock', task: 'TaskLock', leader: 'LeaderElection', tick: 'TaskLock' };

export const log = createLogger('spanlight.sync');

const ownerStem = crypto.randomBytes(9).toString('base64url');
let owners = 0;

/** Where one Lock, TaskLock or LeaderElection gets its leases, and how it reports their trouble. */
export class LeaseSource {
  readonly subject: string;
  readonly id: string;
  readonly logFailure: (error: unknown, message: string) => void;
  /** Leases that the backend may still have, although nobody uses them: a release failed, or an answer was lost. */
  readonly returns = new BackgroundRetries();
  private readonly kind: keyof typeof CLASS_NAMES;
  private readonly name: string;
  private readonly worker: string;
  private readonly finder: BackendFinder;
  private readonly logLoss = occasionally(log, 'error', 1000);
  private opened: { backend: Backend; table: LeaseTable } | undefined;

  constructor(
    kind: keyof typeof CLASS_NAMES,
    name: string,
    { backend, worker }: LeaseConfig,
    errorInterval = REPEAT_INTERVAL_MS,
  ) {
    this.kind = kind;
    this.name = name;
    this.worker = worker;
    this.id = `${kind}.${name}`;
    this.subject = `${CLASS_NAMES[kind]} "${name}"`;
    this.finder = new BackendFinder(backend, { owner: this.subject });
    const write = occasionally(log, 'error', errorInterval);
    this.logFailure = (err, message) => write({ [kind]: name, worker, err }, `${this.subject} ${message}`);
  }

  open(): { backend: Backend; table: LeaseTable } {
    const backend = this.finder.find();
    if (this.opened?.backend !== backend) this.opened = { backend, table: storeOf(backend, 'leases').open(this.id) };
    return this.opened;
  }

  /** Ownership is per acquisition, so no two attempts share an owner. */
  newOwner(): string {
    return `${this.worker} ${ownerStem}${(owners++).toString(36)}`;
  }

  lost(error: Error): void {
    const attributes = { 'lease.kind': this.kind, 'lease.name': this.name };
    metric(catalog.leasesLost).series(attributes).add(1);
    addSpanEvent('lease.lost', attributes);
    this.logLoss({ [this.kind]: this.name, worker: this.worker, err: error }, error.message);
  }
}
