import { isMainThread, parentPort, workerData } from 'node:worker_threads';

const ESBUILD_KEYS = ['esbuildVersion', 'workerPort', 'defaultWD'];

/**
 * A preload also runs in the thread of Node's module hooks, and in the one where esbuild compiles for tsx.
 * Neither is part of the application.
 */
export const isLoaderThread =
  !isMainThread && (parentPort === null || ESBUILD_KEYS.every((key) => key in Object(workerData)));
