import { SpanStatusCode, type SpanKind } from '@opentelemetry/api';
import type { Attributes, AttributeValue, Context, Exception, HrTime, Link, Span } from '@opentelemetry/api';
import type { SpanContext, SpanStatus, TimeInput } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan, TimedEvent } from '@opentelemetry/sdk-trace';
import { performance } from '../../shared/runtime/builtins.js';
import type { OpenSpan } from './open-spans.js';

export type SdkSpan = Span & ReadableSpan;

/** What a lean span needs of the SDK. */
export interface SpanHost {
  readonly resource: Resource;
  readonly scope: ReadableSpan['instrumentationScope'];
  /** Starts a span of the SDK that no processor sees. */
  createStore(startTime: HrTime): SdkSpan;
  started(span: SdkSpan, parent: Context): OpenSpan | undefined;
  /** `open` is what `started` has returned. */
  ended(span: SdkSpan, open: OpenSpan | undefined): void;
}

/** The SDK's default limit. */
const MAX_ATTRIBUTES = 128;
const UNSET: SpanStatus = Object.freeze({ code: SpanStatusCode.UNSET });
const NONE = Object.freeze([]) as never[];

const isTime = (value: unknown): boolean => typeof value === 'number' || Array.isArray(value) || value instanceof Date;

function hrTime(wholeMs: number, moreMs: number): HrTime {
  const nanoseconds = (wholeMs % 1000) * 1e6 + Math.round(moreMs * 1e6);
  return [Math.floor(wholeMs / 1000) + Math.floor(nanoseconds / 1e9), nanoseconds % 1e9];
}

/**
 * A span with a name and primitive attributes, which is all that most ever get, at a fraction of the cost of the SDK's.
 * Anything more (an event, a link, a status, a list) is kept in a span of the SDK, so that those rules exist once.
 */
export class LeanSpan implements Span, ReadableSpan {
  name: string;
  readonly kind: SpanKind;
  readonly parentSpanContext: SpanContext | undefined;
  attributes: Attributes = {};
  open: OpenSpan | undefined;
  private attributeCount = 0;
  /** In whole milliseconds, as the SDK's spans start, so that a child of theirs never seems to start before this. */
  private readonly startedAt = Date.now();
  private readonly monotonicStart = performance.now();
  /** In milliseconds, and negative until the end. */
  private took = -1;
  private readonly ids: SpanContext;
  private readonly host: SpanHost;
  private store: SdkSpan | undefined;

  constructor(host: SpanHost, name: string, kind: SpanKind, ids: SpanContext, parent: SpanContext | undefined) {
    this.host = host;
    this.name = name;
    this.kind = kind;
    this.ids = ids;
    this.parentSpanContext = parent;
  }

  spanContext(): SpanContext {
    return this.ids;
  }

  isRecording(): boolean {
    return this.took < 0;
  }

  setAttribute(name: string, value: AttributeValue | undefined): this {
    if (value === undefined || this.took >= 0) return this;
    const isPrimitive = typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
    // A name that is set again counts twice, which only brings the SDK's span in early.
    const isPlain = isPrimitive && typeof name === 'string' && name !== '' && this.attributeCount++ < MAX_ATTRIBUTES;
    if (isPlain && this.store === undefined) this.attributes[name] = value;
    else this.openStore()?.setAttribute(name, value);
    return this;
  }

  setAttributes(attributes: Attributes): this {
    for (const name in attributes) if (Object.hasOwn(attributes, name)) this.setAttribute(name, attributes[name]);
    return this;
  }

  updateName(name: string): this {
    if (this.took < 0) this.name = name;
    return this;
  }

  addEvent(name: string, attributesOrTime?: Attributes | TimeInput, time?: TimeInput): this {
    this.openStore()?.addEvent(name, attributesOrTime, time ?? (isTime(attributesOrTime) ? undefined : this.now()));
    return this;
  }

  recordException(exception: Exception, time?: TimeInput): void {
    this.openStore()?.recordException(exception, time ?? this.now());
  }

  addLink(link: Link): this {
    return this.addLinks([link]);
  }

  addLinks(links: Link[]): this {
    this.openStore()?.addLinks(links);
    return this;
  }

  setStatus(status: SpanStatus): this {
    if (status.code !== SpanStatusCode.UNSET) this.openStore()?.setStatus(status);
    return this;
  }

  end(time?: TimeInput): void {
    if (this.took >= 0) return;
    const store = time === undefined ? this.store : this.openStore();
    this.took = Math.max(0, performance.now() - this.monotonicStart) || 0;
    store?.end(time ?? hrTime(this.startedAt, this.took));
    this.host.ended(this, this.open);
    this.open = undefined;
  }

  get startTime(): HrTime {
    return hrTime(this.startedAt, 0);
  }

  get endTime(): HrTime {
    return this.store?.endTime ?? (this.took < 0 ? [0, 0] : hrTime(this.startedAt, this.took));
  }

  get duration(): HrTime {
    return this.store?.duration ?? (this.took < 0 ? [-1, -1] : hrTime(0, this.took));
  }

  get ended(): boolean {
    return this.took >= 0;
  }

  get resource(): Resource {
    return this.host.resource;
  }

  get instrumentationScope(): SpanHost['scope'] {
    return this.host.scope;
  }

  get status(): SpanStatus {
    return this.store?.status ?? UNSET;
  }

  get events(): TimedEvent[] {
    return this.store?.events ?? NONE;
  }

  get links(): Link[] {
    return this.store?.links ?? NONE;
  }

  get droppedAttributesCount(): number {
    return this.store?.droppedAttributesCount ?? 0;
  }

  get droppedEventsCount(): number {
    return this.store?.droppedEventsCount ?? 0;
  }

  get droppedLinksCount(): number {
    return this.store?.droppedLinksCount ?? 0;
  }

  private now(): HrTime {
    return hrTime(this.startedAt, performance.now() - this.monotonicStart);
  }

  private openStore(): SdkSpan | undefined {
    if (this.took >= 0) return undefined;
    if (this.store === undefined) {
      this.store = this.host.createStore(this.startTime);
      this.attributes = this.store.setAttributes(this.attributes).attributes;
    }
    return this.store;
  }
}
