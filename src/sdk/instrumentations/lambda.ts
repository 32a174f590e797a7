// Finds the function that AWS Lambda will call, and has it wrapped. The stock instrumentation makes the span. It cannot
// patch a handler's file that is loading already, or the exports that esbuild writes, so the patching is done here.
import { basename, dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { fs } from '../../shared/runtime/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import { isBundled, readManifest, withAncestors } from '../../shared/runtime/packages.js';
import type { Method } from '../../shared/patching/patch.js';
import { warnOnce } from '../../shared/warn.js';
import { flushingHandler } from '../exit/lambda-flush.js';
import otel from '../otel/otel-packages.cjs';
import { isPreloaded } from '../preload.js';
import { beforeLoad, loadedFiles } from './commonjs-hook.js';

type Exports = Record<string, unknown>;

const wrappers = new WeakSet<object>();

/** `holder` with the function at `path` replaced. It is copied if it cannot be changed. */
function replaceAt(holder: Exports, [name = '', ...deeper]: string[], wrap: (handler: Method) => Method): Exports {
  const original = holder[name];
  if (original === undefined || original === null || wrappers.has(original)) return holder;
  let value: unknown = original;
  if (deeper.length > 0) value = replaceAt(original as Exports, deeper, wrap);
  else if (typeof original === 'function') wrappers.add((value = wrap(original as Method)));
  if (value === original || Reflect.set(holder, name, value)) return holder;
  const replacement = { value, enumerable: true, writable: true, configurable: true };
  const descriptors = { ...Object.getOwnPropertyDescriptors(holder), [name]: replacement };
  return Object.create(Object.getPrototypeOf(holder) as object | null, descriptors) as Exports;
}

/** Calls `callback` when Node marks the module as loaded, which is before anyone gets its exports. */
function whenLoaded(module: NodeJS.Module, callback: () => void): void {
  function set(value: boolean): void {
    Object.defineProperty(module, 'loaded', { value, writable: true, enumerable: true, configurable: true });
    callback();
  }
  Object.defineProperty(module, 'loaded', { get: () => false, set, configurable: true });
}

function warnOfUnwrapped(why: string): void {
  warnOnce(
    `telemetry is not flushed when the Lambda handler returns, because ${why}. Set NODE_OPTIONS="--import ` +
      'spanlight/tracing" with spanlight installed beside the handler, or end the handler with ' +
      '`await telemetry.flush()` and add aws-lambda to disabledInstrumentations.',
  );
}

/** Has the handler wrapped when its file has loaded. Returns that file's URL if Node's ESM hook has to watch it. */
export function watchLambdaHandler(): string[] {
  const { AwsLambdaInstrumentation } = otel.awsLambda();
  const [definition] = new AwsLambdaInstrumentation({ enabled: false }).init();
  const [file] = definition?.files ?? [];
  if (definition === undefined || file === undefined || !fs.existsSync(definition.name)) return [];
  const [, ...path] = basename(process.env['_HANDLER'] ?? '').split('.');
  const [name = ''] = path;
  const stockPatch = file.patch.bind(file) as (exported: Exports) => Exports;
  const addSpan = (fn: Method): Method => stockPatch({ [name]: fn })[name] as Method;

  function patch(exported: Exports): Exports {
    try {
      return replaceAt(exported, path, (handler) => flushingHandler(handler, addSpan));
    } catch (error) {
      warnOfUnwrapped(`it could not be wrapped (${errorMessage(error)})`);
      return exported;
    }
  }

  const filename = fs.realpathSync(definition.name);
  const module = loadedFiles()[filename];
  const patchModule = (each: NodeJS.Module): void => void (each.exports = patch(each.exports as Exports));
  if (module?.loaded) warnOfUnwrapped('the SDK started after the handler was loaded');
  else if (module !== undefined) whenLoaded(module, () => patchModule(module));
  else if (!isEsModule(filename)) beforeLoad.set(filename, (each) => whenLoaded(each, () => patchModule(each)));
  else if (isBundled || !isPreloaded()) warnOfUnwrapped('an ES module cannot be wrapped from inside');
  else {
    // An instrumentation listens to the ESM hook for the definitions that `init()` gives it.
    const ours = [Object.assign(definition, { name: filename, files: [Object.assign(file, { patch })] })];
    new (class extends AwsLambdaInstrumentation {
      override init(): typeof ours {
        return ours;
      }
    })();
    return [pathToFileURL(filename).href];
  }
  return [];
}

function isEsModule(filename: string): boolean {
  if (!filename.endsWith('.js')) return filename.endsWith('.mjs');
  return withAncestors(dirname(filename)).map(readManifest).find(Boolean)?.type === 'module';
}
