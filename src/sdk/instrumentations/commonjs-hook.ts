// OpenTelemetry patches what goes through `require`, and so misses a CommonJS package that an ES module imports.
// Every CommonJS file goes through Module.prototype._compile, however it is reached. Watching that patches such a package
// at the moment it would have loaded anyway, with no loader thread, and even after a first-line import.
import Module from 'node:module';
import { patchAmqplib } from '../../entries/amqplib.js';
import { patchBullMq } from '../../entries/bullmq.js';
import {
  patchGraphqlExecute,
  patchGraphqlSubscribe,
  patchGraphqlValidation,
  patchYoga,
} from '../../entries/graphql.js';
import { patchGrpcClient, patchGrpcServer } from '../../entries/grpc-js.js';
import { patchKafkaJs } from '../../entries/kafkajs.js';
import { patchTrpc } from '../../entries/trpc.js';
import { patchExpressLayer, patchExpressRouter } from '../../http/frameworks/express.js';
import { patchKoa } from '../../http/frameworks/koa.js';
import { patchNestExceptions } from '../../http/frameworks/nest.js';
import { patchBunyan } from '../../log/libraries/bunyan.js';
import { patchPino } from '../../log/libraries/pino.js';
import { patchWinstonLogger } from '../../log/libraries/winston.js';
import { errorMessage } from '../../shared/error-details.js';
import { requireFrom } from '../../shared/runtime/packages.js';
import { patchMethod } from '../../shared/patching/patch.js';
import { processWide } from '../../shared/process-wide.js';
import { warnOnce } from '../../shared/warn.js';
import { noteDdTrace } from '../other-tracers/dd-trace.js';

/** Node's own list of the files that it has loaded, which in a bundle is not `require.cache`. */
export const loadedFiles = (): NodeJS.Require['cache'] => (cache ??= requireFrom(process.execPath).cache);
let cache: NodeJS.Require['cache'] | undefined;

/** The files that spanlight itself acts on when they have loaded. */
const PATCHED_FILES: [file: RegExp, patch: (exported: unknown) => void][] = [
  [/^(express[^/]*\/lib\/router|router)\/index\.js$/, patchExpressRouter],
  [/^(express[^/]*\/lib\/router|router\/lib)\/layer\.js$/, patchExpressLayer],
  [/^koa\/lib\/application\.js$/, patchKoa],
  [/^@nestjs\/core\/exceptions\/exceptions-handler\.js$/, patchNestExceptions],
  [/^@grpc\/grpc-js\/build\/src\/server\.js$/, patchGrpcServer],
  [/^@grpc\/grpc-js\/build\/src\/client\.js$/, patchGrpcClient],
  [/^@trpc\/server\/dist\/index\.c?js$/, patchTrpc],
  [/^graphql\/execution\/execute\.js$/, patchGraphqlExecute],
  [/^graphql\/execution\/subscribe\.js$/, patchGraphqlSubscribe],
  [/^graphql\/type\/validate\.js$/, patchGraphqlValidation],
  [/^graphql-yoga\/cjs\/server\.js$/, patchYoga],
  [/^bullmq[^/]*\/dist\/cjs\/index\.js$/, patchBullMq],
  [/^amqplib\/lib\/(channel|callback)_model\.js$/, patchAmqplib],
  [/^kafkajs\/index\.js$/, patchKafkaJs],
  [/^dd-trace\/packages\/dd-trace\/index\.js$/, noteDdTrace],
  [/^pino[^/]*\/pino\.js$/, patchPino],
  [/^bunyan[^/]*\/lib\/bunyan\.js$/, patchBunyan],
  [/^winston\/lib\/winston\/logger\.js$/, patchWinstonLogger],
];

const watched = processWide('commonjs-targets', () => new Set<string>());

/** What to do just before the first file of a package runs, by its name; or before one file runs, by its path. */
export const beforeLoad = processWide('commonjs-before-load', () => new Map<string, (module: NodeJS.Module) => void>());

function inPackage(filename: string): { name: string; file: string } | undefined {
  const at = filename.lastIndexOf('node_modules');
  if (at === -1) return undefined;
  const file = filename.slice(at + 'node_modules/'.length).replaceAll('\\', '/');
  return { file, name: file.split('/', file.startsWith('@') ? 2 : 1).join('/') };
}

export function loadedPackages(): Set<string | undefined> {
  return new Set(
    Object.entries(loadedFiles()).map(([filename, module]) => (module?.loaded ? inPackage(filename)?.name : undefined)),
  );
}

/** From now on, a file of one of these packages goes through OpenTelemetry's hook. */
export function watch(targets: readonly string[]): void {
  for (const name of targets) watched.add(name);
}

/** Patches a loaded file if it needs it. Returns its package's name when that is one of the watched ones. */
function visit(module: NodeJS.Module): string | undefined {
  const { name, file = '' } = inPackage(module.filename) ?? {};
  if (name === undefined) return undefined;
  try {
    PATCHED_FILES.find(([pattern]) => pattern.test(file))?.[1](module.exports);
    if (!watched.has(name)) return undefined;
    // Node is about to say so too; until it does, it would take the next line for a circular require.
    module.loaded = true;
    // Served from the cache, but through OpenTelemetry's hook. Inside a `require` of the same file it does nothing.
    const patched: unknown = requireFrom(module.filename)(module.filename);
    if (patched !== module.exports) module.exports = patched;
  } catch (error) {
    warnOnce(`could not instrument ${name}: ${errorMessage(error)}`);
  }
  return name;
}

/** Patches the frameworks and `targets` from now on. Returns the targets that had been loaded already. */
export function hookCommonJs(targets: readonly string[]): string[] {
  const fresh = targets.filter((name) => !watched.has(name));
  watch(fresh);
  patchMethod(
    Module.prototype,
    '_compile',
    (compile) =>
      function (this: NodeJS.Module, ...args: unknown[]): unknown {
        if (typeof this.filename === 'string')
          (beforeLoad.get(this.filename) ?? beforeLoad.get(inPackage(this.filename)?.name ?? ''))?.(this);
        const result: unknown = Reflect.apply(compile, this, args);
        if (loadedFiles()[this.filename] === this) visit(this);
        return result;
      },
  );
  const loaded = new Set(
    Object.values(loadedFiles()).map((module) => (module?.loaded && module.filename ? visit(module) : undefined)),
  );
  return fresh.filter((name) => loaded.has(name));
}
