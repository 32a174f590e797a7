import type { KeyObject } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { sha256 } from '../../shared/data/bounded-key.js';
import { crypto } from '../../shared/runtime/builtins.js';

/** How text and bytes look once they have left the process. Each `purpose` has a key of its own. */
export interface Protection {
  readonly isSecret: boolean;
  /** 32 hex digits. */
  digest(text: string): string;
  seal(purpose: string, plain: Buffer, associated?: Buffer): Buffer;
  /** Throws unless key, purpose and associated data are those of `seal`. */
  open(purpose: string, sealed: Buffer, associated?: Buffer): Buffer;
}

const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const MAX_DERIVED_KEYS = 1000;
const NOTHING = Buffer.alloc(0);

// As JSON, a lone surrogate stays apart from the character that would replace it in UTF-8.
export const PLAIN: Protection = {
  isSecret: false,
  digest: (text) => sha256(JSON.stringify(text)).slice(0, 32),
  seal: (_, plain) => plain,
  open: (_, sealed) => sealed,
};

/** AES-256-GCM and HMAC-SHA-256, under keys that HKDF derives from the master key, the cache and the purpose. */
export function encryption(masterKey: KeyObject, cache: string): Protection {
  const keys = new LRUCache<string, Buffer>({ maxSize: MAX_DERIVED_KEYS, sizeCalculation: () => 1 });

  function keyFor(purpose: string): Buffer {
    const info = sha256(JSON.stringify(purpose));
    const key = keys.get(info) ?? Buffer.from(crypto.hkdfSync('sha256', masterKey, cache, info, 32));
    keys.set(info, key);
    return key;
  }

  const namesKey = keyFor('names');
  return {
    isSecret: true,
    digest: (text) => crypto.createHmac('sha256', namesKey).update(JSON.stringify(text)).digest('hex').slice(0, 32),
    seal(purpose, plain, associated = NOTHING) {
      const nonce = crypto.randomBytes(NONCE_BYTES);
      const cipher = crypto.createCipheriv('aes-256-gcm', keyFor(purpose), nonce).setAAD(associated);
      return Buffer.concat([nonce, cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
    },
    open(purpose, sealed, associated = NOTHING) {
      if (sealed.length < NONCE_BYTES + TAG_BYTES) throw new Error('It is cut short.');
      const decipher = crypto.createDecipheriv('aes-256-gcm', keyFor(purpose), sealed.subarray(0, NONCE_BYTES));
      decipher.setAAD(associated).setAuthTag(sealed.subarray(-TAG_BYTES));
      return Buffer.concat([decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
    },
  };
}

/** Opens text with whichever key sealed it. */
export function openText(protections: readonly Protection[], purpose: string, sealed: Buffer): string | undefined {
  for (const each of protections) {
    try {
      return each.open(purpose, sealed).toString();
    } catch {
      // Another key may fit.
    }
  }
  return undefined;
}
