// The cores of a virtual machine change speed independently, and a process tends to stay on its own.
// Two processes that only took turns would compare their cores.
import { execFileSync, spawnSync } from 'node:child_process';

/** The list of those that this process may use. Undefined without Linux's `taskset`. */
const allowed = /: (\S+)/.exec(spawnSync('taskset', ['-cp', String(process.pid)]).stdout)?.[1];
const cores = allowed?.match(/\d+/g) ?? null;

export const canPin = cores !== null;

function pin(pid, index) {
  if (canPin) execFileSync('taskset', ['-a', '-cp', cores.at(index), String(pid)]);
}

/** Puts all threads of a process on the core that the subjects share. */
export const pinSubject = (pid) => pin(pid, -1);

/** Keeps a server off that core, as it would be on a machine of its own. */
export const pinServer = (pid) => pin(pid, 0);

/** Runs `work` with this process, and the servers that it starts, off the subjects' core. */
export async function besideSubjects(work) {
  pinServer(process.pid);
  try {
    return await work();
  } finally {
    if (canPin) execFileSync('taskset', ['-a', '-cp', allowed, String(process.pid)]);
  }
}
