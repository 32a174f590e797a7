import type { Resource } from '@opentelemetry/resources';
import { countDropped } from '../../metrics/dropped.js';
import { errorMessage } from '../../shared/error-details.js';
import type { Encoder } from './encode.js';
import type { Parcel } from './exit-send.js';
import { warnOfFailure } from './failure.js';
import { Sender, type Progress } from './sender.js';
import type { Target } from './target.js';

/** Outlasts a collector's restart, yet frees the queue of a batch that can never be delivered. */
const PATIENCE_MS = 300_000;

/** Encodes and sends one signal, and counts what does not arrive. */
export class OtlpExporter<Payload> {
  private readonly target: Target;
  private readonly encoder: Encoder<Payload>;
  private readonly resource: Resource;
  private readonly sender: Sender;

  constructor(target: Target, encoder: Encoder<Payload>, resource: Resource) {
    this.target = target;
    this.encoder = encoder;
    this.resource = resource;
    this.sender = new Sender(target);
  }

  /** `items` is what a failure counts as dropped. Resolves to whether the collector took the request, and never rejects. */
  async export(payload: Payload, items: number, progress?: Progress): Promise<boolean> {
    const { target, encoder, resource } = this;
    let cause: string;
    try {
      if (resource.asyncAttributesPending) await resource.waitForAsyncAttributes?.();
      const body = encoder.encode(payload);
      const reply = await this.sender.send(body, {
        retry: true,
        progress,
        // The next export of metrics makes up for a lost one.
        patience: target.signal === 'metrics' ? 0 : PATIENCE_MS,
        onFailure: (why) => warnOfFailure(target, why),
      });
      if (reply.ok) {
        // A collector may answer before it has read everything.
        if (progress?.written) encoder.release?.(payload, body);
        this.noteRejected(encoder.rejected(reply.body));
        return true;
      }
      cause = reply.cause;
    } catch (error) {
      cause = errorMessage(error);
    }
    countDropped(target.signal, 'export_failed', items);
    warnOfFailure(target, cause);
    return false;
  }

  /** Encodes for the last send at exit, as much as `deadline` (on the `performance.now()` clock) leaves time for. */
  parcel(payloads: Payload[], deadline: number): Parcel {
    const bodies = payloads.flatMap((payload) => (performance.now() < deadline ? [this.encoder.encode(payload)] : []));
    return { target: this.target, bodies };
  }

  hurry(isLastChance: boolean): void {
    this.sender.hurry(isLastChance);
  }

  /** `unsent` is the number of items that never had their turn. */
  close(unsent = 0): void {
    if (unsent > 0) warnOfFailure(this.target, `${unsent} were still waiting when shutdownTimeout was up`);
    this.sender.close();
  }

  private noteRejected(count: number): void {
    if (count === 0) return;
    countDropped(this.target.signal, 'rejected', count);
    warnOfFailure(this.target, 'the collector rejected some of them; its own log says why');
  }
}
