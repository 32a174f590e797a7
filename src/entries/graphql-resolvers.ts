// Spans for the resolvers that the application wrote. The calls for the items of a list share one span.
import { createContextKey, trace, type Span } from '@opentelemetry/api';
import { activeContext, applyIn } from '../context/active.js';
import { performance } from '../shared/runtime/builtins.js';
import { disguise } from '../shared/patching/disguise.js';
import { isErrorObject } from '../shared/error-details.js';
import type { Method } from '../shared/patching/patch.js';
import { cut } from '../shared/data/text.js';
import { isPlainPromise } from '../shared/async/thenable.js';
import { failureOf, recordFailure } from '../trace/record-failure.js';
import { endSpan, startSpan } from '../trace/tracer.js';

interface Field {
  resolve?: Method;
}

export interface Schema {
  getTypeMap(): Record<string, { getFields?(): Record<string, Field> }>;
}

interface Path {
  prev: Path | undefined;
  key: string | number;
}

interface ResolveInfo {
  fieldName: string;
  path: Path;
  parentType: { name: string };
}

type ResolverArgs = [source: unknown, args: unknown, context: unknown, info?: ResolveInfo];

interface MergedCalls {
  span: Span;
  count: number;
  running: number;
  lastEndedAt: number;
  hasFailed: boolean;
}

/** A client can ask for one field under any number of aliases. */
const MAX_SPANS = 256;
const MAX_PATH = 256;
const SPANS_KEY = createContextKey('spanlight.v1.resolver-spans');
const CLIENT_ERRORS = new Set<unknown>(['BAD_USER_INPUT', 'BAD_REQUEST', 'UNAUTHENTICATED', 'FORBIDDEN', 'NOT_FOUND']);

/** Whether a resolver has marked its error as the client's, as a 4xx status does. */
export function isClientError(error: unknown): boolean {
  const { code, http } = (error as { extensions?: { code?: unknown; http?: { status?: number } } })?.extensions ?? {};
  return CLIENT_ERRORS.has(code) || Math.floor(Number(http?.status) / 100) === 4;
}

const fieldsOf = (schema: Schema): Field[] =>
  Object.entries(schema.getTypeMap()).flatMap(([name, type]) =>
    name.startsWith('__') ? [] : Object.values(type.getFields?.() ?? {}),
  );

const [notedSchemas, wrappedSchemas] = [new WeakSet<Schema>(), new WeakSet<Schema>()];
const plainFields = new WeakSet<Field>();

/** Apollo Server gives every field a resolver before the first execution, but only after it has validated the schema. */
export function notePlainFields(schema: Schema): void {
  if (notedSchemas.has(schema)) return;
  notedSchemas.add(schema);
  for (const field of fieldsOf(schema)) if (field.resolve === undefined) plainFields.add(field);
}

const traced = (resolve: Method): Method =>
  disguise(function (this: unknown, ...args: ResolverArgs): unknown {
    const spans = activeContext().getValue(SPANS_KEY) as ResolverSpans | undefined;
    return spans ? spans.resolve(resolve, this, args) : (Reflect.apply(resolve, this, args) as unknown);
  }, resolve);

const keyOf = (path: Path): string =>
  (path.prev ? `${keyOf(path.prev)}.` : '') + (typeof path.key === 'number' ? '*' : path.key);

/** The resolver spans of one execution. */
export class ResolverSpans {
  private readonly operationSpan: Span;
  private readonly byPath = new Map<string, MergedCalls>();
  /** A schema that was made from another has our wrapper inside its own resolvers. */
  private resolving: ResolveInfo | undefined;

  constructor(schema: Schema, operationSpan: Span) {
    this.operationSpan = operationSpan;
    if (wrappedSchemas.has(schema)) return;
    wrappedSchemas.add(schema);
    for (const field of fieldsOf(schema))
      if (field.resolve && !plainFields.has(field)) field.resolve = traced(field.resolve);
  }

  /** Calls `execute`, so that the resolvers which it calls find these spans. */
  during(execute: Method, self: unknown, args: unknown[]): unknown {
    return applyIn(activeContext().setValue(SPANS_KEY, this), execute, self, args);
  }

  /** Wraps the resolver of all fields that have none, so that those of the root type get spans. */
  forRootValue(resolve: Method): Method {
    return (...args: ResolverArgs): unknown =>
      args[3]?.path.prev ? Reflect.apply(resolve, undefined, args) : this.resolve(resolve, undefined, args);
  }

  resolve(resolve: Method, self: unknown, args: ResolverArgs): unknown {
    const [info, before] = [args[3], this.resolving];
    const calls = info?.path && info !== before ? this.callsFor(info) : undefined;
    if (calls === undefined) return Reflect.apply(resolve, self, args);
    const failed = (error: unknown): void => this.finish(calls, { error });
    // graphql treats an error that is returned as one that is thrown.
    const returned = (value: unknown): void => (isErrorObject(value) ? failed(value) : this.finish(calls));
    calls.count++;
    calls.running++;
    this.resolving = info;
    try {
      const result = applyIn(trace.setSpan(activeContext(), calls.span), resolve, self, args);
      if (isPlainPromise(result)) result.then(returned, failed);
      else returned(result);
      return result;
    } catch (error) {
      failed(error);
      throw error;
    } finally {
      this.resolving = before;
    }
  }

  /** Only now is it certain that no further item of a list will come. Each span ends when its last call did. */
  end(): void {
    for (const { span, count, running, lastEndedAt } of this.byPath.values()) {
      span.setAttribute('graphql.field.count', count);
      endSpan(span, running > 0 ? undefined : lastEndedAt);
    }
  }

  private finish(calls: MergedCalls, thrown?: { error: unknown }): void {
    calls.running--;
    calls.lastEndedAt = performance.now();
    if (thrown === undefined || calls.hasFailed || isClientError(thrown.error)) return;
    calls.hasFailed = true;
    recordFailure(calls.span, failureOf(thrown.error));
  }

  private callsFor({ path, fieldName, parentType }: ResolveInfo): MergedCalls | undefined {
    const key = keyOf(path);
    let calls = this.byPath.get(key);
    if (calls !== undefined || this.byPath.size >= MAX_SPANS || !this.operationSpan.isRecording()) return calls;
    const shown = cut(key, MAX_PATH);
    const attributes = {
      'graphql.field.name': fieldName,
      'graphql.field.path': shown,
      'graphql.parent.name': parentType.name,
    };
    const parent = trace.setSpan(activeContext(), this.parentOf(path));
    const span = startSpan(`graphql.resolve ${shown}`, { attributes }, parent);
    this.byPath.set(key, (calls = { span, count: 0, running: 0, lastEndedAt: 0, hasFailed: false }));
    return calls;
  }

  private parentOf({ prev }: Path): Span {
    return prev === undefined ? this.operationSpan : (this.byPath.get(keyOf(prev))?.span ?? this.parentOf(prev));
  }
}
