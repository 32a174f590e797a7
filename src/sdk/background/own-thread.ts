import { Worker, type MessagePort } from 'node:worker_threads';

/** Starts one of the programs that the build has turned into text. It never keeps the process alive. */
export function startThread(source: string, job: { port: MessagePort }): Worker {
  // Bundlers take the argument of a plain `new Worker()` for a file that they have to find.
  const worker = Reflect.construct(Worker, [
    source,
    // Without the last two, the worker would preload the SDK again.
    { eval: true, workerData: job, transferList: [job.port], execArgv: [], env: { ...process.env, NODE_OPTIONS: '' } },
  ]);
  worker.on('error', () => undefined).unref();
  return worker;
}
