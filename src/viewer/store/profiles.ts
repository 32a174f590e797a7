import { readdir, readFile, stat } from 'node:fs/promises';
import type { Profiler } from 'node:inspector';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { MIB } from '../../config/kinds.js';
import { parseProfileName } from '../../shared/profile-names.js';
import { frameAt } from '../frames.js';
import type { StackFrame } from '../model.js';

const MAX_FILE_BYTES = 32 * MIB;
/** Of the files that one flame graph is made of, and so of what stays in memory. */
const MAX_BYTES = 64 * MIB;
const MAX_FILES = 240;

export interface CallNode {
  frame: StackFrame;
  caller: CallNode | undefined;
}

export interface CpuSample {
  node: CallNode;
  time: number;
  duration: number;
}

export interface ProfileFile {
  name: string;
  service: string;
  endedAt: number;
}

/** A profile's clock is monotonic, and is tied to the time of day by the end that its name gives. */
function samplesIn(
  { nodes, samples = [], timeDeltas = [], startTime, endTime }: Profiler.Profile,
  endedAt: number,
): CpuSample[] {
  const calls = new Map<number, CallNode>();
  for (const { id, callFrame } of nodes)
    calls.set(id, {
      frame: frameAt(callFrame.functionName.slice(0, 200), callFrame.url.slice(0, 500), callFrame.lineNumber + 1),
      caller: undefined,
    });
  // The first node is the root, which is no function.
  for (const { id, children = [] } of nodes.slice(1))
    for (const each of children) Object.assign(calls.get(each) ?? {}, { caller: calls.get(id) });
  let clock = startTime;
  return samples.flatMap((id, at) => {
    const [node, delta] = [calls.get(id), Math.max(0, timeDeltas[at] ?? 0) || 0];
    clock += delta;
    return node && node.frame.name !== '(idle)'
      ? { node, time: endedAt - (endTime - clock) / 1000, duration: delta / 1000 }
      : [];
  });
}

/** The CPU profiles that services have written to a directory since the viewer started. */
export class ProfileStore {
  private readonly directory: string;
  private readonly startedAt = Date.now();
  private readonly parsed = new LRUCache<string, { samples: CpuSample[]; bytes: number }>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ bytes }) => bytes + 1,
  });

  constructor(directory: string) {
    this.directory = directory;
  }

  /** The newest first. */
  async files(): Promise<ProfileFile[]> {
    const names = await readdir(this.directory).catch(() => []);
    return names
      .flatMap((name) => [parseProfileName(name) ?? []].flat().map((parts) => ({ name, ...parts })))
      .filter(({ endedAt }) => endedAt >= this.startedAt)
      .sort((a, b) => b.endedAt - a.endedAt);
  }

  /** Of as many of these files as fit. One that has gone or cannot be read gives none. */
  async samples(files: ProfileFile[]): Promise<CpuSample[]> {
    const all: CpuSample[][] = [];
    let total = 0;
    for (const file of files.slice(0, MAX_FILES)) {
      const profile = this.parsed.get(file.name) ?? (await this.read(file).catch(() => ({ samples: [], bytes: 0 })));
      if ((total += profile.bytes) > MAX_BYTES) break;
      this.parsed.set(file.name, profile);
      all.push(profile.samples);
    }
    return all.flat();
  }

  private async read({ name, endedAt }: ProfileFile): Promise<{ samples: CpuSample[]; bytes: number }> {
    const path = join(this.directory, name);
    const stats = await stat(path);
    if (!stats.isFile() || stats.size > MAX_FILE_BYTES) return { samples: [], bytes: 0 };
    return {
      samples: samplesIn(JSON.parse(await readFile(path, 'utf8')) as Profiler.Profile, endedAt),
      bytes: stats.size,
    };
  }
}
