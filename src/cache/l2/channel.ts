import type { MessageBus, MessageListener } from '../../backends/contracts.js';
import { BackendError } from '../../backends/errors.js';
import { isRecord } from '../../config/kinds.js';
import { crypto } from '../../shared/runtime/builtins.js';
import { startTimer } from '../../shared/async/timers.js';
import { warnOnce } from '../../shared/warn.js';
import { ALL, type Selector } from '../selector.js';
import type { StoreWithBreaker } from './store-with-breaker.js';
import type { KeyNames } from './key-names.js';
import { openText } from './protection.js';

export interface InvalidationListener {
  invalidated(selector: Selector): void;
  listening(isListening: boolean): void;
}

const collected = new FinalizationRegistry<() => void>((unsubscribe) => unsubscribe());

/** Made apart from the channel, so that the bus does not keep a cache alive which the application has let go of. */
function weakListener(channel: WeakRef<MessageListener>): MessageListener {
  return {
    message: (text) => channel.deref()?.message(text),
    listening: (isListening) => channel.deref()?.listening(isListening),
  };
}

function selectorIn({ v, kind, id, tags, pattern }: Record<string, unknown>): Selector {
  if (v !== 1) return ALL;
  if (kind === 'key' && typeof id === 'string') return { kind, id };
  if (kind === 'pattern' && typeof pattern === 'string') return { kind, pattern };
  return kind === 'tags' && Array.isArray(tags) ? { kind, tags: tags as string[] } : ALL;
}

/** Tells the other processes of a cache what has been invalidated, and hears from them. */
export class Channel implements MessageListener {
  isListening = false;
  private readonly sender = crypto.randomUUID();
  private readonly bus: MessageBus;
  private readonly names: KeyNames;
  private readonly store: StoreWithBreaker;
  private readonly listener: InvalidationListener;
  private firstAttempt: Promise<void> | 'over' | undefined;
  private endAttempt: (() => void) | undefined;

  constructor(bus: MessageBus, names: KeyNames, store: StoreWithBreaker, listener: InvalidationListener) {
    this.bus = bus;
    this.names = names;
    this.store = store;
    this.listener = listener;
  }

  /** Subscribes. The first calls wait up to `patience` for that, since L1 drops what it got before. */
  open(patience: number): Promise<void> | undefined {
    if (this.firstAttempt === undefined) {
      this.firstAttempt = new Promise((resolve) => {
        const cancel = startTimer(patience, () => this.endAttempt?.());
        this.endAttempt = (): void => {
          cancel();
          this.firstAttempt = 'over';
          resolve();
        };
      });
      collected.register(this, this.bus.subscribe(this.names.stem, weakListener(new WeakRef(this))));
    }
    return this.firstAttempt === 'over' ? undefined : this.firstAttempt;
  }

  async publish(selector: Selector, insists: boolean): Promise<void> {
    const [protection] = this.names.protections;
    const message = Buffer.from(JSON.stringify({ v: 1, from: this.sender, ...selector }));
    const text = protection.seal('message', message).toString(protection.isSecret ? 'base64' : 'utf8');
    try {
      await this.store.run('publish', (timeout) => this.bus.publish(this.names.stem, text, timeout), insists);
    } catch (error) {
      // A server that forbids publishing forbids subscribing too, and then every L1 is short-lived.
      if (!(error instanceof BackendError) || error.reason !== 'refused' || this.isListening) throw error;
      warnOnce(`caches cannot tell other processes of invalidations: ${error.message}`, 'cache messages');
    }
  }

  /** A message that cannot be understood, perhaps of a later release, may be about any entry. */
  message(text: string): void {
    const { protections } = this.names;
    let message: unknown;
    try {
      message = JSON.parse(
        protections[0].isSecret ? (openText(protections, 'message', Buffer.from(text, 'base64')) ?? '') : text,
      );
    } catch {
      message = undefined;
    }
    if (!isRecord(message)) this.listener.invalidated(ALL);
    else if (message['from'] !== this.sender) this.listener.invalidated(selectorIn(message));
  }

  listening(isListening: boolean): void {
    this.isListening = isListening;
    this.listener.listening(isListening);
    this.endAttempt?.();
  }
}
