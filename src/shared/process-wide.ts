/**
 * All state that copies of spanlight share. Each slot is made by the one module that owns it, and a search for the
 * slot's name finds that module. A slot that is missing here does not compile. Releases meet by these names, so keep them.
 */
type Slot =
  // Secrets
  | 'secrets' // The names that mark a value as secret
  | 'allowed-names' // The names that the application has declared harmless
  | 'masks' // The patterns of the `mask` option
  // Start and stop
  | 'sdk' // The running SDK, and a shutdown that is under way
  | 'service' // The name and version of the service
  | 'warned' // The warnings that have been printed
  | 'self-kill' // What to do before the process sends itself a signal
  | 'lambda' // How a Lambda handler flushes
  | 'edge' // Whether the Edge build has given its warning
  // Patches and instrumentations
  | 'patches' // The functions that are patches of ours
  | 'instrumentations' // The stock instrumentations, which are used again after a restart
  | 'commonjs-targets' // The packages that the CommonJS hook watches
  | 'commonjs-before-load' // What to load just before a package does
  | 'esm-hook' // Whether the hook for ES modules is registered
  | 'entry-libraries' // The queue and RPC libraries that are observed
  | 'log-libraries' // The logging libraries whose lines get trace ids
  // Context and traces
  | 'context' // The storage for the context while no SDK has registered one
  | 'tracer' // The tracer for operations
  | 'wrappers' // The functions that `instrument` has made
  | 'thrown' // The context in which each error was thrown
  | 'progress' // The watchdog's hook, which notes whose code is running
  | 'flight-recorder' // The recorder that `keepTrace()` asks
  | 'request-ids' // Whether requests get an id
  // HTTP
  | 'http' // The settings for incoming requests
  | 'request-stamp' // The private field that holds the context of a request
  | 'express-mount-lists' // The paths at which Express routers are mounted
  | 'propagate-to' // The hosts that get trace headers
  // Logs
  | 'logger' // The root logger
  | 'log-pipeline' // The settings of `configureLogging()`, and what is built from them
  | 'log-sinks' // The exporter and the capture that get lines too
  | 'gathered-lines' // The lines that wait for the end of the turn
  | 'own-output' // Whether spanlight itself is writing to the console
  // Metrics
  | 'metrics' // The registry
  | 'meter-provider' // The SDK's meter provider, and which metrics it is given
  | 'observed-gauges' // The gauges that are read at each collection
  | 'scrape' // How the Prometheus endpoint collects
  // Caches and locks
  | 'backends' // The default backends
  | 'caches' // Every cache, for invalidation by tag
  | 'lock-queues'; // The callers that wait for each lock

/** Jest empties the objects that a test file has left in globals, but a patch or a timer of ours outlives the file. */
export function keepFromJest<T>(value: T): T {
  Reflect.defineProperty(Object(value) as object, Symbol.for('$$jest-protect-from-deletion'), {
    value: [],
    configurable: true,
  });
  return value;
}

/**
 * State that every loaded copy of spanlight shares, so that two copies behave as one.
 * Copies of different releases meet here: a slot whose shape changes needs a new name.
 */
export function processWide<T>(slot: Slot, create: () => T): T {
  const slots = globalThis as Record<symbol, unknown>;
  const key = Symbol.for(`spanlight.v1.${slot}`);
  if (!(key in slots)) Object.defineProperty(slots, key, { value: keepFromJest(create()) });
  return slots[key] as T;
}
