// What spanlight knows about the way in which it was loaded. This file is CommonJS in both builds, since
// `import.meta` is missing from the one and bundlers rewrite it in the other.

/** Bundlers hand a module a `module` object of their own, which has no file name. */
const ownFile: string | undefined = typeof module.filename === 'string' ? module.filename : undefined;

try {
  require('node:os');
} catch {
  // An ES module that esbuild has bundled has no `require`, and so pino and OpenTelemetry could not load Node's own
  // modules. esbuild's stand-in looks for a global of this name each time that it is used.
  const value = process.getBuiltinModule('node:module').createRequire(process.execPath);
  Object.defineProperty(globalThis, 'require', { value, configurable: true, writable: true });
}

export = {
  /** The path of a file in the installed package. Undefined when spanlight is part of a bundle. */
  ownFile,
};
