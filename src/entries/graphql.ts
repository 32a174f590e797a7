// A GraphQL operation is one of spanlight's operations, named by its type and its name: `query GetUser`.
import { activeContext } from '../context/active.js';
import { patchMethod, type Method } from '../shared/patching/patch.js';
import { cut } from '../shared/data/text.js';
import { isThenable } from '../shared/async/thenable.js';
import { Call, Operation } from '../trace/operation.js';
import { partOrEntry } from '../trace/origin.js';
import { failureOf, type Failure } from '../trace/record-failure.js';
import { isClientError, notePlainFields, ResolverSpans, type Schema } from './graphql-resolvers.js';
import { observedLibraries, patchLibrary, unlessItThrows } from './libraries.js';

interface Token {
  kind: string;
  value?: string;
  next: Token | null;
}

interface Definition {
  operation?: string;
  name?: { value: string };
  loc?: { startToken: Token; endToken: Token };
}

interface ExecutionArgs {
  schema: Schema;
  document: { definitions: Definition[] };
  operationName?: string | null;
  rootValue?: unknown;
  fieldResolver?: Method;
}

interface ExecutionResult {
  errors?: { path?: unknown; originalError?: unknown }[];
}

/** Clients choose the names, so only this many get series of their own. */
const MAX_NAMES = 200;
const MAX_NAME_LENGTH = 100;
const MAX_SOURCE = 2048;
const LITERALS = new Set(['Int', 'Float', 'String', 'BlockString']);

const operations = new Map<string, Operation>();

function operationFor(type: string, given: string | undefined): Operation {
  let name = given === undefined ? type : `${type} ${given}`;
  const hasRoom = operations.has(name) || operations.size < MAX_NAMES;
  if (given !== undefined && (!hasRoom || given.length > MAX_NAME_LENGTH)) name = `${type} _OTHER`;
  const operation = operations.get(name) ?? new Operation(name);
  operations.set(name, operation);
  return operation;
}

/** The text of an operation, without its comments, and with `*` for each value that it has inline. */
function sourceOf({ loc }: Definition): string | undefined {
  let text = '';
  for (let token = loc?.startToken; token && text.length <= MAX_SOURCE; token = token.next ?? undefined) {
    if (token.kind !== 'Comment') text += `${LITERALS.has(token.kind) ? '*' : (token.value ?? token.kind)} `;
    if (token === loc?.endToken) break;
  }
  return cut(text.replace(/(?<=[$@([]) | (?=[:!()\]]|$)/g, ''), MAX_SOURCE) || undefined;
}

function beginOperation({ schema, document, operationName }: ExecutionArgs): [Call, (ResolverSpans | undefined)?] | [] {
  const definition = document.definitions.find(
    ({ operation, name }) => operation !== undefined && (!operationName || name?.value === operationName),
  );
  if (definition?.operation === undefined) return [];
  const [type, name] = [definition.operation, definition.name?.value];
  const attributes = { 'graphql.operation.type': type, 'graphql.operation.name': name && cut(name, MAX_NAME_LENGTH) };
  const outer = activeContext();
  const call = new Call(operationFor(type, name), undefined, outer, partOrEntry(outer, attributes));
  if (!call.span.isRecording()) return [call];
  call.span.setAttributes({ 'graphql.source': sourceOf(definition) });
  return [call, unlessItThrows('graphql', () => new ResolverSpans(schema, call.span))];
}

/** An error without a path is about the request, such as a variable of the wrong type. */
function failureIn(result: ExecutionResult | undefined): Failure | undefined {
  const error = result?.errors?.find((each) => each.path !== undefined && !isClientError(each));
  return error && failureOf(error.originalError ?? error);
}

/** The document whose execution is starting. Yoga can be set up to call graphql's own `execute`, which is patched too. */
let starting: unknown;

function observeExecute(execute: Method, defaultResolver?: Method): Method {
  return function (this: unknown, ...args: [ExecutionArgs]): unknown {
    const [given] = args;
    const isObserved = observedLibraries.has('graphql') && given?.document !== undefined && starting !== given.document;
    const [call, resolvers] = (isObserved && unlessItThrows('graphql', () => beginOperation(given))) || [];
    if (call === undefined) return Reflect.apply(execute, this, args);

    const finish = (result: unknown): unknown => {
      resolvers?.end();
      call.settle(unlessItThrows('graphql', () => failureIn(result as ExecutionResult)));
      return result;
    };
    const fail = (error: unknown): never => (resolvers?.end(), call.fail(error));
    // A schema from `buildSchema` has no resolvers, and finds its functions on the root value.
    const fieldResolver = given.rootValue ? (given.fieldResolver ?? defaultResolver) : undefined;
    if (resolvers && fieldResolver) args[0] = { ...given, fieldResolver: resolvers.forRootValue(fieldResolver) };
    const before = starting;
    starting = given.document;
    try {
      const result = resolvers
        ? call.apply(() => resolvers.during(execute, this, args), undefined, [])
        : call.apply(execute, this, args);
      return isThenable(result) ? result.then(finish, fail) : finish(result);
    } finally {
      starting = before;
    }
  };
}

/** Takes the module `execution/execute.js` of graphql, which Apollo Server and most others call. */
export function patchGraphqlExecute(exported: unknown): void {
  const { defaultFieldResolver } = exported as { defaultFieldResolver?: Method };
  patchMethod(exported, 'execute', (execute) => observeExecute(execute, defaultFieldResolver));
}

/** Takes the module `execution/subscribe.js` of graphql. A subscription is measured until it has been set up. */
export function patchGraphqlSubscribe(exported: unknown): void {
  patchMethod(exported, 'subscribe', observeExecute);
}

/** Takes the module `type/validate.js` of graphql. */
export function patchGraphqlValidation(exported: unknown): void {
  patchLibrary(
    'graphql',
    exported,
    'assertValidSchema',
    (assertValid) =>
      function (this: unknown, ...args: [Schema]): unknown {
        const result: unknown = Reflect.apply(assertValid, this, args);
        unlessItThrows('graphql', () => notePlainFields(args[0]));
        return result;
      },
  );
}

const YOGA_PLUGIN = {
  onExecute: ({ executeFn, setExecuteFn }: { executeFn: Method; setExecuteFn: (execute: Method) => void }): void =>
    setExecuteFn(observeExecute(executeFn)),
  onSubscribe: ({
    subscribeFn,
    setSubscribeFn,
  }: {
    subscribeFn: Method;
    setSubscribeFn: (subscribe: Method) => void;
  }): void => setSubscribeFn(observeExecute(subscribeFn)),
};

/** Takes a module that exports `createYoga`. Yoga has an executor of its own, which a plugin can wrap. */
export function patchYoga(exported: unknown): void {
  patchLibrary(
    'graphql',
    exported,
    'createYoga',
    (create) =>
      function (this: unknown, options?: { plugins?: unknown[] }): unknown {
        return Reflect.apply(create, this, [{ ...options, plugins: [...(options?.plugins ?? []), YOGA_PLUGIN] }]);
      },
  );
}
