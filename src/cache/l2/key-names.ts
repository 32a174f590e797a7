import { keyPart } from '../../shared/data/bounded-key.js';
import type { CacheRequest } from '../request.js';
import type { TierConfig } from '../settings.js';
import { encryption, openText, PLAIN, type Protection } from './protection.js';

/** Where one entry lives under one master key. */
export interface EntryKeys {
  readonly protection: Protection;
  /** Ends the names of the entry, its claim and its lock. The braces keep them on one node of a Cluster. */
  readonly slot: string;
  readonly isReadable: boolean;
}

export type Role = 'entry' | 'claim' | 'lock';

const READABLE = /^[!-z|~]+$/;

/** The names of a cache's keys and channel in a backend. */
export class KeyNames {
  readonly stem: string;
  /** The first one writes; the others only read and delete. */
  readonly protections: readonly [Protection, ...Protection[]];
  private readonly version: string;

  constructor(namespace: string, name: string, { version = '', masterKey, previousKeys }: TierConfig) {
    const stem = (this.stem = `v1:cache:${keyPart(namespace)}:${keyPart(name)}:`);
    this.version = keyPart(version);
    this.protections = masterKey
      ? [encryption(masterKey, stem), ...previousKeys.map((key) => encryption(key, stem))]
      : [PLAIN];
  }

  place({ id, key }: Pick<CacheRequest, 'id' | 'key'>, protection = this.protections[0]): EntryKeys {
    const isReadable = !protection.isSecret && id === key && READABLE.test(id);
    return {
      protection,
      isReadable,
      slot: `${this.version}:{${isReadable ? `k:${id}` : `h:${protection.digest(id)}`}}`,
    };
  }

  of(role: Role, place?: EntryKeys): string {
    return `${this.stem}${role}:${place?.slot ?? ''}`;
  }

  /** The generation's for the empty tag. */
  marker(tag: string): string {
    return tag === '' ? `${this.stem}generation` : `${this.stem}tag:${tag}`;
  }

  /** A pattern needs the key, so an entry or a claim whose name hides it carries it. */
  label({ key }: CacheRequest, { isReadable, protection }: EntryKeys): Buffer {
    return isReadable || key === undefined
      ? Buffer.alloc(0)
      : protection.seal('label', Buffer.from(JSON.stringify(key)));
  }

  keyInName(name: string): string | undefined {
    return /\{k:(.*)\}$/.exec(name)?.[1];
  }

  keyInLabel(label: Buffer): string | undefined {
    try {
      const key: unknown = JSON.parse(openText(this.protections, 'label', label) ?? '');
      return typeof key === 'string' ? key : undefined;
    } catch {
      return undefined;
    }
  }
}
