import { LRUCache } from 'lru-cache';
import { ownCopy } from '../../shared/data/bytes.js';
import type { CacheStore, MessageBus, MessageListener } from '../contracts.js';
import { guarded } from '../listener.js';

/** About what an entry costs beside its key and value. */
const OVERHEAD_BYTES = 200;

/** `whileOpen` throws once the backend has been closed. */
export function memoryCache(maxBytes: number, whileOpen: <Store>(store: Store) => Store): CacheStore {
  const values = new LRUCache<string, { value: Buffer; until: number }>({
    maxSize: maxBytes,
    sizeCalculation: ({ value }, key) => value.length + 2 * key.length + OVERHEAD_BYTES,
  });

  function get(key: string): Buffer | undefined {
    const found = whileOpen(values).get(key);
    if (found === undefined || found.until > Date.now()) return found?.value;
    values.delete(key);
    return undefined;
  }

  function set(key: string, value: Uint8Array, ttlMs: number): true {
    whileOpen(values).set(key, { value: ownCopy(value), until: Date.now() + ttlMs });
    return true;
  }

  return {
    get(key) {
      // A decoder may hand parts of these bytes to the application, which may change them.
      const value = get(key);
      return value && Buffer.from(value);
    },
    set,
    delete: (key) => whileOpen(values).delete(key),
    exists: (key) => get(key) !== undefined,
    add: (key, value, ttlMs) => get(key) === undefined && set(key, value, ttlMs),
    swap: (guard, key, value, ttlMs) =>
      get(guard.key)?.equals(guard.value) === true && values.delete(guard.key) && set(key, value, ttlMs),
    scan: (prefix) => [[...whileOpen(values).keys()].filter((key) => key.startsWith(prefix))],
  };
}

export function memoryMessages(whileOpen: <Store>(store: Store) => Store): MessageBus {
  const subscriptions = new Set<{ channel: string; listener: MessageListener }>();
  return {
    publish(channel, text) {
      for (const each of whileOpen(subscriptions)) if (each.channel === channel) each.listener.message(text);
    },
    subscribe(channel, listener) {
      const subscription = { channel, listener: guarded(listener) };
      subscriptions.add(subscription);
      subscription.listener.listening(true);
      return () => void subscriptions.delete(subscription);
    },
  };
}
