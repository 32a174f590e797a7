import { cachekitIo } from '../backends/cachekit-io/backend.js';
import { BackendFinder } from '../backends/choice.js';
import type { Backend } from '../backends/contracts.js';
import { serviceName } from '../shared/runtime/service.js';
import { idOf, type KeyOrder } from './keys.js';
import type { CacheParts } from './l2/backend-tier.js';
import { KeyNames } from './l2/key-names.js';
import type { CacheRequest } from './request.js';
import { ALL } from './selector.js';
import { checkKeys, checkSoftTimeout, isShared, type TierConfig } from './settings.js';
import {
  checkedPattern,
  checkedTags,
  everyCache,
  type CacheInfo,
  type InvalidationTarget,
} from './invalidation-target.js';
import { CacheTelemetry } from './telemetry.js';
import { TierCoordinator } from './tier-coordinator.js';
import { serializerOf } from './values/serializers.js';

let defaultIo: Backend | undefined;

export interface CacheIdentity {
  name: string;
  /** A name that comes from the code could be any other service's too. */
  isDerived: boolean;
  hasOwnKeys: boolean;
  arity: number;
  keyOrder?: KeyOrder;
  /** The tenant of a key that is deleted with no call at hand. It may throw. */
  tenant(values: readonly unknown[]): string | undefined;
}

/** Makes the keys of a cache, and routes each call to the backend that is chosen. Each backend has its own L1. */
export class CacheRouter implements InvalidationTarget {
  readonly name: string;
  readonly hasOwnKeys: boolean;
  readonly arity: number;
  readonly parts: CacheParts;
  private readonly identity: CacheIdentity;
  private readonly finder: BackendFinder | undefined;
  private readonly byBackend = new WeakMap<object, TierCoordinator>();
  private latest: TierCoordinator | undefined;
  private knownNames: KeyNames | undefined;

  constructor(identity: CacheIdentity, config: TierConfig) {
    const { name } = identity;
    checkKeys(name, config);
    checkSoftTimeout(name, config);
    this.name = name;
    this.hasOwnKeys = identity.hasOwnKeys;
    this.arity = identity.arity;
    this.identity = identity;
    const telemetry = new CacheTelemetry(name, config.preset === 'dev');
    this.parts = { config, telemetry, serializer: serializerOf(config.serializer) };
    if (isShared(config))
      this.finder = new BackendFinder(
        config.backend ?? (config.preset === 'io' ? (defaultIo ??= cachekitIo()) : undefined),
        { survivesOutage: true },
      );
    everyCache.add(this);
  }

  coordinator(): TierCoordinator {
    const backend = this.finder?.findChosen();
    if (this.latest !== undefined && this.latest.backend === backend) return this.latest;
    const coordinator = this.byBackend.get(backend ?? this) ?? new TierCoordinator(this.parts, this.names(), backend);
    this.byBackend.set(backend ?? this, coordinator);
    return (this.latest = coordinator);
  }

  idOf(values: readonly unknown[], tenant: string | undefined): string {
    return idOf(values, this.name, tenant, this.identity.keyOrder);
  }

  request(
    id: string,
    values: readonly unknown[],
    tenant: string | undefined,
    tags: unknown,
    ttl?: number,
  ): CacheRequest {
    const [protection] = this.names().protections;
    return {
      id,
      key: this.keyIn(values),
      tenant,
      tags: checkedTags(this.name, tags).map((tag) => protection.digest(tag)),
      ttl: ttl ?? this.parts.config.ttl,
    };
  }

  async deleteKey(values: readonly unknown[], tenant?: string): Promise<void> {
    const id = this.idOf(values, tenant ?? this.identity.tenant(values));
    await this.coordinator().invalidate({ kind: 'key', id }, this.keyIn(values));
  }

  async deleteTags(given: readonly string[]): Promise<void> {
    const tags = this.names().protections.flatMap((protection) => given.map((tag) => protection.digest(tag)));
    if (tags.length > 0) await this.coordinator().invalidate({ kind: 'tags', tags });
  }

  async deletePattern(pattern: string): Promise<void> {
    await this.coordinator().invalidate({ kind: 'pattern', pattern: checkedPattern(this, pattern) });
  }

  async clear(): Promise<void> {
    await this.coordinator().invalidate(ALL);
  }

  info(): CacheInfo {
    const { hits, misses, evictions } = this.parts.telemetry;
    const { maxEntries, maxBytes } = this.parts.config;
    const { entries: size, bytes } = this.coordinator().l1.table.usage;
    return { hits, misses, evictions, size, maxEntries, bytes, maxBytes };
  }

  private keyIn([key]: readonly unknown[]): string | undefined {
    return this.hasOwnKeys && typeof key === 'string' ? key : undefined;
  }

  /** Made on first use, when the SDK has settled the service's name. */
  private names(): KeyNames {
    const { config } = this.parts;
    return (this.knownNames ??= new KeyNames(
      config.namespace ?? (this.identity.isDerived ? serviceName() : ''),
      this.name,
      config,
    ));
  }
}
