import { SpanStatusCode, type SpanKind } from '@opentelemetry/api';
import type { Attributes, AttributeValue, Exception, HrTime, Link, Span } from '@opentelemetry/api';
import type { SpanContext, SpanStatus, TimeInput } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { performance } from '../../shared/builtins.js';
import { SCOPE } from '../../shared/scope.js';

/** What a lean span needs of the SDK. */
export interface SpanHost {
  readonly resource: Resource;
  /** Starts a span of the SDK with the same ids, name, attributes and start. */
  replace(span: LeanSpan): Span;
  ended(span: ReadableSpan): void;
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
 * Anything more (an event, a link, a status, a list) has it hand over to a span of the SDK, so those rules exist once.
 */
export class LeanSpan implements Span, ReadableSpan {
  name: string;
  readonly kind: SpanKind;
  readonly parentSpanContext: SpanContext | undefined;
  /** Names and values in turn. */
  readonly pairs: (string | number | boolean)[] = [];
  /** In whole milliseconds, as the SDK's spans start, so that a child of theirs never seems to start before this. */
  readonly startedAt = Date.now();
  private readonly monotonicStart = performance.now();
  /** In milliseconds, and negative until the end. */
  took = -1;
  private readonly ids: SpanContext;
  private readonly host: SpanHost;
  private full: Span | undefined;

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
    const { pairs } = this;
    const isPrimitive = typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
    if (this.full || !isPrimitive || typeof name !== 'string' || name === '' || pairs.length === 2 * MAX_ATTRIBUTES) {
      if (value !== undefined) this.handOver()?.setAttribute(name, value);
    } else if (this.took < 0) {
      let at = 0;
      while (at < pairs.length && pairs[at] !== name) at += 2;
      if (at < pairs.length) pairs[at + 1] = value;
      else pairs.push(name, value);
    }
    return this;
  }

  setAttributes(attributes: Attributes): this {
    for (const name in attributes) if (Object.hasOwn(attributes, name)) this.setAttribute(name, attributes[name]);
    return this;
  }

  updateName(name: string): this {
    if (this.took < 0) this.name = name;
    this.full?.updateName(name);
    return this;
  }

  addEvent(name: string, attributesOrTime?: Attributes | TimeInput, time?: TimeInput): this {
    this.handOver()?.addEvent(name, attributesOrTime, time ?? (isTime(attributesOrTime) ? undefined : this.now()));
    return this;
  }

  recordException(exception: Exception, time?: TimeInput): void {
    this.handOver()?.recordException(exception, time ?? this.now());
  }

  addLink(link: Link): this {
    return this.addLinks([link]);
  }

  addLinks(links: Link[]): this {
    this.handOver()?.addLinks(links);
    return this;
  }

  setStatus(status: SpanStatus): this {
    this.handOver()?.setStatus(status);
    return this;
  }

  end(time?: TimeInput): void {
    if (this.took >= 0) return;
    const full = time === undefined ? this.full : this.handOver();
    this.took = Math.max(0, performance.now() - this.monotonicStart);
    if (full) full.end(time ?? this.endTime);
    else this.host.ended(this);
  }

  get attributes(): Attributes {
    if (this.full) return (this.full as unknown as ReadableSpan).attributes;
    const attributes: Attributes = {};
    for (let at = 0; at < this.pairs.length; at += 2) attributes[this.pairs[at] as string] = this.pairs[at + 1];
    return attributes;
  }

  get startTime(): HrTime {
    return hrTime(this.startedAt, 0);
  }

  get endTime(): HrTime {
    return hrTime(this.startedAt, this.took);
  }

  get duration(): HrTime {
    return hrTime(0, this.took);
  }

  get ended(): boolean {
    return this.took >= 0;
  }

  get resource(): Resource {
    return this.host.resource;
  }

  // What is the same for every lean span is on the prototype.
  declare readonly instrumentationScope: ReadableSpan['instrumentationScope'];
  declare readonly status: SpanStatus;
  declare readonly events: never[];
  declare readonly links: never[];
  declare readonly droppedAttributesCount: number;
  declare readonly droppedEventsCount: number;
  declare readonly droppedLinksCount: number;

  private now(): HrTime {
    return hrTime(this.startedAt, performance.now() - this.monotonicStart);
  }

  private handOver(): Span | undefined {
    return this.took < 0 ? (this.full ??= this.host.replace(this)) : undefined;
  }
}

Object.assign(LeanSpan.prototype, {
  instrumentationScope: SCOPE,
  status: UNSET,
  events: NONE,
  links: NONE,
  droppedAttributesCount: 0,
  droppedEventsCount: 0,
  droppedLinksCount: 0,
});
