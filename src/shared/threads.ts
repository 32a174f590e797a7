import { isMainThread, parentPort, workerData } from 'node:worker_threads';

/**
 * A preload also runs in the thread of Node's module hooks, and in the one where esbuild compiles for tsx.
 * Neither is part of the application.
 */
export const isLoaderThread = !isMainThread && (parentPort === null || 'esbuildVersion' in Object(workerData));
