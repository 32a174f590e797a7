// Finds the module whose top-level code is running, so that a hot reload can be told from a second use in the same run.

export interface ModuleRun {
  /** Without the query by which an ES module is imported again. For a wrapped module, with the wrapper's position. */
  file: string;
  /** Differs each time that the module is evaluated. */
  run: unknown;
  /** Whether `file` is sure to be this module even after its text has changed. A wrapper's position is not. */
  isWholeFile: boolean;
}

const MAX_FRAMES = 30;
/** The functions with which webpack, Rspack, Turbopack, Vite and Jest call a module's wrapper. */
const LOADER = /^(?:__webpack_require__|options\.factory|instantiateModule|run(?:Inlined)?Module|_execModule)$/;

let currentTurn: object | undefined;

function turn(): object {
  if (currentTurn === undefined) void Promise.resolve().then(() => (currentTurn = undefined));
  return (currentTurn ??= {});
}

function callSites(): NodeJS.CallSite[] {
  const saved = ['prepareStackTrace', 'stackTraceLimit'].map((name) => [name, Reflect.get(Error, name)] as const);
  try {
    Object.assign(Error, { prepareStackTrace: (_: Error, sites: unknown) => sites, stackTraceLimit: MAX_FRAMES });
    const sites: unknown = new Error().stack;
    return Array.isArray(sites) ? (sites as NodeJS.CallSite[]).filter((site) => !site.isAsync()) : [];
  } catch {
    // Error may be frozen.
    return [];
  } finally {
    for (const [name, value] of saved) Reflect.set(Error, name, value);
  }
}

/** Vite evaluates a module as the body of an AsyncFunction, whose text starts with a bracket. */
const isTopLevel = (site: NodeJS.CallSite): boolean =>
  site.getEnclosingLineNumber() === 1 &&
  (site.getEnclosingColumnNumber() === 1 || (site.getEnclosingColumnNumber() === 2 && site.isEval())) &&
  /^(?:eval)?$/.test(site.getFunctionName() ?? '');

function runOf(name: string): unknown {
  if (name.startsWith('file:')) return name;
  return process.getBuiltinModule('node:module').createRequire(process.execPath).cache[name] ?? turn();
}

/** Undefined when the caller does not run as part of loading a module. */
export function currentModuleRun(): ModuleRun | undefined {
  const sites = callSites();
  const site = sites.find((each, at) => isTopLevel(each) || LOADER.test(sites[at + 1]?.getFunctionName() ?? ''));
  const name = site?.getScriptNameOrSourceURL();
  if (!site || !name) return undefined;
  if (!isTopLevel(site)) {
    const wrapper = `${name}:${site.getEnclosingLineNumber()}:${site.getEnclosingColumnNumber()}`;
    return { file: wrapper, run: turn(), isWholeFile: false };
  }
  // A data URL is its text, and has no name by which a later version could be known.
  if (name.startsWith('data:')) return { file: 'data:', run: name, isWholeFile: false };
  return { file: name.replace(/[?#].*/, ''), run: runOf(name), isWholeFile: true };
}
