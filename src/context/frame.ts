import { createContextKey, type Context, type Span } from '@opentelemetry/api';
import { mergeFields, setSpanFields, type Fields } from './fields.js';

/** The key under which every copy of the OpenTelemetry API keeps the active span. */
const SPAN_KEY = createContextKey('OpenTelemetry Context Key SPAN');
const FRAME_KEY = createContextKey('spanlight.v1.frame');

function withoutNamesOf(nearer: Fields, fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([name]) => !(name in nearer)));
}

/**
 * One running operation. Its field objects are never changed in place, so a child can hold on to the ones it started
 * with. It has no link to its parent, only to its entry: an operation that schedules itself for ever must not build a chain.
 */
export class Frame {
  readonly span: Span;
  /** The name of the operation, also where its span is not recorded. */
  name: string | undefined;
  /** What `addContext` added here or in an ancestor. Unlike arguments, these also go on the spans of children. */
  added: Fields | undefined;
  /** Where the work began: a request, a job, or the outermost operation. An entry's frame is its own entry. */
  entry: Frame;
  /** Set on an entry alone. */
  requestId: string | undefined;
  /** On an entry, the fields that were added for the whole of it. On another frame, those that it has taken over. */
  shared: Fields | undefined;
  /** On an entry, the lines that wait for it to fail. Once that is decided, whether it has failed. */
  held: { write(): void } | boolean | undefined;
  private inherited: Fields | undefined;
  private own: Fields | undefined;

  constructor(span: Span, parent: Frame | undefined, own: Fields | undefined) {
    this.span = span;
    this.added = own && parent?.added ? withoutNamesOf(own, parent.added) : parent?.added;
    this.inherited = parent?.fields();
    this.own = own;
    // The frame of an older copy of spanlight names no entry.
    this.entry = parent === undefined ? this : (parent.entry ?? parent);
    this.shared = parent?.shared;
    if (span.isRecording()) {
      setSpanFields(span, this.added);
      setSpanFields(span, own);
    }
  }

  /** Merged on first use, because most operations neither log nor start a child. */
  fields(): Fields | undefined {
    if (this.inherited !== undefined) {
      this.own = mergeFields(this.inherited, this.own);
      this.inherited = undefined;
    }
    if (this.shared !== this.entry.shared) {
      const [known, latest] = [this.shared, this.entry.shared];
      // A field of the same name that is nearer, such as an argument, stays.
      const changed = Object.entries(latest ?? {}).filter(
        ([name, value]) => known?.[name] !== value && this.own?.[name] === known?.[name],
      );
      this.own = mergeFields(this.own, Object.fromEntries(changed));
      this.shared = latest;
    }
    return this.own;
  }

  /** Adds fields here and to the entry, from which its other frames take them. */
  addToEntry(fields: Fields | undefined): void {
    const { entry } = this;
    entry.shared = mergeFields(entry.shared, fields);
    entry.add(fields);
    if (entry !== this) this.add(fields);
  }

  /** Says of an entry whether it has failed, which writes its held lines or lets go of them. */
  decide(hasFailed: boolean): void {
    const { held } = this;
    this.held = hasFailed || held === true;
    if (hasFailed && typeof held === 'object') held.write();
  }

  add(fields: Fields | undefined): void {
    this.own = mergeFields(this.fields(), fields);
    this.added = mergeFields(this.added, fields);
    if (this.span.isRecording()) setSpanFields(this.span, fields);
  }
}

/** The API's own context copies a Map and makes three closures for each value set. This one costs three slots. */
class FrameContext implements Context {
  readonly base: Context;
  private readonly span: unknown;
  private readonly frame: Frame;

  constructor(base: Context, span: unknown, frame: Frame) {
    this.base = base;
    this.span = span;
    this.frame = frame;
  }

  getValue(key: symbol): unknown {
    if (key === SPAN_KEY) return this.span;
    return key === FRAME_KEY ? this.frame : this.base.getValue(key);
  }

  setValue(key: symbol, value: unknown): Context {
    if (key === SPAN_KEY) return new FrameContext(this.base, value, this.frame);
    return new FrameContext(this.base.setValue(key, value), this.span, this.frame);
  }

  deleteValue(key: symbol): Context {
    if (key === SPAN_KEY) return new FrameContext(this.base, undefined, this.frame);
    return new FrameContext(this.base.deleteValue(key), this.span, this.frame);
  }
}

class ValueContext implements Context {
  private readonly outer: Context;
  private readonly key: symbol;
  private readonly value: unknown;

  constructor(outer: Context, key: symbol, value: unknown) {
    this.outer = outer;
    this.key = key;
    this.value = value;
  }

  getValue(key: symbol): unknown {
    return key === this.key ? this.value : this.outer.getValue(key);
  }

  setValue(key: symbol, value: unknown): Context {
    return this.outer.setValue(this.key, this.value).setValue(key, value);
  }

  deleteValue(key: symbol): Context {
    return this.outer.setValue(this.key, this.value).deleteValue(key);
  }
}

/** As `context.setValue`, which is put off until another value is set. */
export function withValue(context: Context, key: symbol, value: unknown): Context {
  return new ValueContext(context, key, value);
}

/** `parent`, with `frame` as the current operation and its span as the active one. */
export function enterFrame(parent: Context, frame: Frame): Context {
  // Asking by shape also flattens the contexts of another copy of spanlight.
  const base = frameOf(parent) === undefined ? parent : ((parent as Partial<FrameContext>).base ?? parent);
  return new FrameContext(base, frame.span, frame);
}

export function frameOf(context: Context): Frame | undefined {
  return context.getValue(FRAME_KEY) as Frame | undefined;
}

export function spanOf(context: Context): Span | undefined {
  return context.getValue(SPAN_KEY) as Span | undefined;
}
