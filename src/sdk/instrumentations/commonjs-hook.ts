// OpenTelemetry patches what goes through `require`, and so misses a CommonJS package that an ES module imports.
// Every CommonJS file goes through Module.prototype._compile, however it is reached. Watching that patches such a package
// at the moment it would have loaded anyway, with no loader thread, and even after a first-line import.
import Module, { createRequire } from 'node:module';
import { patchExpressLayer, patchExpressRouter } from '../../http/frameworks/express.js';
import { patchKoa } from '../../http/frameworks/koa.js';
import { errorMessage } from '../../shared/error-details.js';
import { patchMethod } from '../../shared/patch.js';
import { processWide } from '../../shared/process-wide.js';
import { warnOnce } from '../../shared/warn.js';

const require = createRequire(import.meta.url);

const FRAMEWORK_FILES: [file: RegExp, patch: (exported: unknown) => void][] = [
  [/^(express[^/]*\/lib\/router|router)\/index\.js$/, patchExpressRouter],
  [/^(express[^/]*\/lib\/router|router\/lib)\/layer\.js$/, patchExpressLayer],
  [/^koa\/lib\/application\.js$/, patchKoa],
];

const watched = processWide('commonjs-targets', () => new Set<string>());

/** Patches a loaded file if it needs it. Returns its package's name when that is one of the watched ones. */
function visit(module: NodeJS.Module): string | undefined {
  const at = module.filename.lastIndexOf('node_modules');
  if (at === -1) return undefined;
  const file = module.filename.slice(at + 'node_modules/'.length).replaceAll('\\', '/');
  const name = file.split('/', file.startsWith('@') ? 2 : 1).join('/');
  try {
    FRAMEWORK_FILES.find(([pattern]) => pattern.test(file))?.[1](module.exports);
    if (!watched.has(name)) return undefined;
    // Node is about to say so too; until it does, it would take the next line for a circular require.
    module.loaded = true;
    // Served from the cache, but through OpenTelemetry's hook. Inside a `require` of the same file it does nothing.
    const patched: unknown = require(module.filename);
    if (patched !== module.exports) module.exports = patched;
  } catch (error) {
    warnOnce(`could not instrument ${name}: ${errorMessage(error)}`);
  }
  return name;
}

/** Patches the frameworks and `targets` from now on. Returns the targets that had been loaded already. */
export function hookCommonJs(targets: readonly string[]): string[] {
  const fresh = targets.filter((name) => !watched.has(name));
  for (const name of fresh) watched.add(name);
  patchMethod(
    Module.prototype,
    '_compile',
    (compile) =>
      function (this: NodeJS.Module, ...args: unknown[]): unknown {
        const result: unknown = Reflect.apply(compile, this, args);
        if (require.cache[this.filename] === this) visit(this);
        return result;
      },
  );
  const loaded = new Set(
    Object.values(require.cache).map((module) => (module?.loaded && module.filename ? visit(module) : undefined)),
  );
  return fresh.filter((name) => loaded.has(name));
}
