import type { Resource } from '@opentelemetry/resources';
import { countDropped } from '../../metrics/dropped.js';
import { errorMessage } from '../../shared/error-details.js';
import type { Encoder } from './encode.js';
import { warnOfFailure } from './failure.js';
import type { LastRequest } from './send-once.js';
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
      if (progress?.isHandedOver) return false;
      cause = reply.cause;
    } catch (error) {
      cause = errorMessage(error);
    }
    countDropped(target.signal, 'export_failed', items);
    warnOfFailure(target, cause);
    return false;
  }

  /** Encodes for the last send: the first payload in any case, and the others while there is time. */
  lastRequests(payloads: Payload[], hasTime: () => boolean): LastRequest[] {
    const { target, encoder } = this;
    const requests = payloads.flatMap((payload, at) =>
      at === 0 || hasTime() ? [{ target, body: encoder.encode(payload), written: false }] : [],
    );
    if (requests.length < payloads.length) warnOfFailure(target, 'shutdownTimeout was too short to encode them all');
    return requests;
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
