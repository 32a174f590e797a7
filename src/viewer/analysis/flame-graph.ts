import { serviceInName } from '../../shared/profile-names.js';
import type { FlameNode, Profile, StackFrame } from '../model.js';
import type { CallNode, CpuSample, ProfileStore } from '../store/profiles.js';

const MAX_DEPTH = 128;
/** A frame with less of the time than this would be too narrow to see. It also bounds the frames at each depth. */
const SMALLEST_SHARE = 0.002;
const MAX_HOTTEST = 15;

export interface ProfileQuery {
  service: string;
  from: number;
  to: number;
  showsLibraries: boolean;
}

const keyOf = ({ name, file, line }: StackFrame): string => `${name}\n${file}\n${line}`;

/** The outermost first. A stack that is too deep loses its outer frames. */
function stackOf(innermost: CallNode): StackFrame[] {
  const frames: StackFrame[] = [];
  for (let node: CallNode | undefined = innermost; node && frames.length < MAX_DEPTH; node = node.caller)
    frames.push(node.frame);
  return frames.reverse();
}

function packageOf({ file }: StackFrame): string | undefined {
  const name = /.*node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)/.exec(file)?.[1];
  return name ?? (file === '' || file.startsWith('node:') ? undefined : 'spanlight');
}

const isTracing = (name: string): boolean => name === 'spanlight' || /^@opentelemetry[\\/]/.test(name);

/** Tracing wraps every request, so it names a run only when no other package is in it. */
function nameOfRun(run: StackFrame[]): string {
  const packages = run.flatMap((frame) => packageOf(frame) ?? []);
  return packages.find((name) => !isTracing(name)) ?? packages[0] ?? 'node';
}

/** Each run of libraries' frames becomes one, named after its first package. The function that was running stays. */
function withLibrariesFolded(stack: StackFrame[]): StackFrame[] {
  const folded: StackFrame[] = [];
  let run: StackFrame[] = [];
  for (const [at, frame] of stack.entries()) {
    if (!frame.isApplication && at < stack.length - 1) run.push(frame);
    else {
      const name = nameOfRun(run);
      folded.push(...(run.length > 0 ? [{ name: `[${name}]`, file: '', line: 0, isApplication: false }] : []), frame);
      run = [];
    }
  }
  return folded;
}

interface Branch {
  frame: StackFrame;
  total: number;
  children: Map<string, Branch>;
}

function pruned({ frame, total, children }: Branch, smallest: number): FlameNode {
  const kept = [...children.values()].filter((child) => child.total >= smallest).sort((a, b) => b.total - a.total);
  return { ...frame, total, children: kept.map((child) => pruned(child, smallest)) };
}

function merge(samples: CpuSample[], showsLibraries: boolean): Pick<Profile, 'root' | 'hottest'> {
  const byNode = new Map<CallNode, number>();
  for (const { node, duration } of samples) byNode.set(node, (byNode.get(node) ?? 0) + duration);
  const root: Branch = {
    frame: { name: 'All CPU time', file: '', line: 0, isApplication: false },
    total: 0,
    children: new Map(),
  };
  const selfTimes = new Map<string, Profile['hottest'][number]>();
  for (const [node, time] of byNode) {
    let branch = root;
    root.total += time;
    for (const frame of showsLibraries ? stackOf(node) : withLibrariesFolded(stackOf(node))) {
      const child = branch.children.get(keyOf(frame)) ?? { frame, total: 0, children: new Map() };
      branch.children.set(keyOf(frame), child);
      (branch = child).total += time;
    }
    const key = keyOf(node.frame);
    selfTimes.set(key, { ...node.frame, selfTime: time + (selfTimes.get(key)?.selfTime ?? 0) });
  }
  const hottest = [...selfTimes.values()].sort((a, b) => b.selfTime - a.selfTime).slice(0, MAX_HOTTEST);
  return { root: pruned(root, root.total * SMALLEST_SHARE), hottest };
}

/** The flame graph of one service, by default the first by name. */
export async function profileOf(
  store: ProfileStore,
  { service: asked, from, to, showsLibraries }: ProfileQuery,
): Promise<Profile> {
  const files = await store.files();
  const services = [...new Set(files.map(({ service }) => service))].sort();
  const service = asked === '' ? (services[0] ?? '') : serviceInName(asked);
  const samples = await store.samples(files.filter((file) => file.service === service && file.endedAt >= from));
  return {
    services,
    service,
    ...merge(
      samples.filter(({ time }) => time >= from && time <= to),
      showsLibraries,
    ),
  };
}
