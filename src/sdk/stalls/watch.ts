// Finds out when the event loop was blocked, and by what. This thread measures each stall. A watchdog thread adds the
// stack, and reports a stall that does not end.
import { isMainThread, MessageChannel, receiveMessageOnPort, type Worker } from 'node:worker_threads';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { applyIn } from '../../context/active.js';
import { enterFrame, type Frame } from '../../context/frame.js';
import { recording } from '../../context/keep.js';
import { progress } from '../../context/progress.js';
import { createLogger, currentLogConfig } from '../../log/logger.js';
import { catalog } from '../../metrics/catalog.js';
import { metric } from '../../metrics/registry.js';
import { performance } from '../../shared/runtime/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import { serviceName } from '../../shared/runtime/service.js';
import { warnOnce } from '../../shared/warn.js';
import { startThread } from '../background/own-thread.js';
import { asOwnWork } from '../background/own-work.js';
import { repeat, type Cancel } from '../background/real-timers.js';
import { CELL, STALL_LOGGER, type StallStack, type WatchdogJob } from './heartbeat.js';

/** The build puts the code of watchdog.ts here. */
declare const WATCHDOG_SOURCE: string;

const [SHORTEST_BEAT_MS, LONGEST_BEAT_MS] = [2, 100];
/** A frozen process lets the watchdog look at most once before and once after. */
const MIN_LOOKS = 3;
const STACK_WAIT_MS = 1000;
/** At most one stall in this time gets a line and a stack. */
const REPORT_INTERVAL_MS = 10_000;

interface Stall {
  beat: number;
  endedAt: number;
  duration: number;
  culprit: Frame | undefined;
}

export class StallWatch {
  private readonly threshold: number;
  private readonly interval: number;
  private readonly cells = new Int32Array(new SharedArrayBuffer(4 * Object.keys(CELL).length));
  private readonly channel = new MessageChannel();
  private readonly log = createLogger(STALL_LOGGER);
  private readonly stopBeating: Cancel;
  private watchdog: Worker | undefined;
  /** Infinity until the first beat, so that the application's synchronous start-up is no stall. */
  private beatAt = Infinity;
  private progressAt = Infinity;
  private looksAtBeat = 0;
  private culprit: Frame | undefined;
  private latestStack: StallStack | undefined;
  private unreported: Stall | undefined;
  private nextLineAt = 0;
  private suppressed = 0;

  constructor(threshold: number) {
    this.threshold = threshold;
    this.interval = Math.min(Math.max(threshold / 10, SHORTEST_BEAT_MS), LONGEST_BEAT_MS);
    metric(catalog.loopStalls).series().add(0);
    progress.note = (frame, since) => this.noteProgress(frame, since);
    this.stopBeating = asOwnWork(() => repeat(this.interval, () => this.beat()));
    asOwnWork(() => this.startWatchdog());
  }

  /** Reports a stall that has just ended, and stops. It blocks briefly if the watchdog is profiling. */
  stop(): void {
    const { cells } = this;
    if (Atomics.exchange(cells, CELL.isClosing, 1) === 1) return;
    this.stopBeating();
    progress.note = undefined;
    this.beat();
    // While the watchdog's session is open, Node would say on exit that it waits for a debugger.
    for (let waited = 0; waited < STACK_WAIT_MS && Atomics.load(cells, CELL.isProfiling); waited++)
      Atomics.wait(cells, CELL.isProfiling, 1, 1);
    this.report();
  }

  /** Also ends the watchdog's thread, which a process that is ending has no need to wait for. */
  close(): void {
    this.stop();
    this.channel.port1.close();
    void this.watchdog?.terminate();
  }

  private startWatchdog(): void {
    const { cells, threshold, interval } = this;
    const port = this.channel.port2;
    const job: WatchdogJob = { cells, port, threshold, interval, mayProfile: isMainThread, service: serviceName() };
    try {
      this.watchdog = startThread(WATCHDOG_SOURCE, job);
    } catch (error) {
      warnOnce(`stalls of the event loop are reported without stacks, and only once they end: ${errorMessage(error)}`);
    }
  }

  /** How long the loop has been blocked, or 0. It began at some time between the last beat and the one that was due. */
  private stallUpTo(now: number): number {
    const duration = now - this.beatAt - this.interval / 2;
    if (duration <= this.threshold) return 0;
    const looks = Atomics.load(this.cells, CELL.looks);
    return this.looksAtBeat > 0 && looks - this.looksAtBeat < MIN_LOOKS ? 0 : Math.round(duration);
  }

  /** Blames the operation whose code has run for long, or else the first that goes on after a long silence. */
  private noteProgress(frame: Frame | undefined, since?: number): void {
    const now = performance.now();
    const silence = now - (since ?? this.progressAt);
    if (since === undefined) this.progressAt = now;
    const duration = frame && this.culprit === undefined && silence > this.threshold / 2 ? this.stallUpTo(now) : 0;
    if (frame === undefined || duration === 0) return;
    this.culprit = frame;
    const attributes = { duration_ms: duration, stack: this.stackOf(Atomics.load(this.cells, CELL.beats)) };
    [frame.span, frame.entry.span].find((span) => span.isRecording())?.addEvent('event loop blocked', attributes);
    recording.keeper?.keep(frame.span.spanContext().traceId, 'blocked', `blocked ${frame.name}`);
  }

  private beat(): void {
    const { cells, culprit } = this;
    const now = performance.now();
    const duration = this.stallUpTo(now);
    const beat = Atomics.add(cells, CELL.beats, 1);
    this.beatAt = this.progressAt = now;
    this.looksAtBeat = Atomics.load(cells, CELL.looks);
    this.culprit = undefined;
    const descriptor = currentLogConfig().destination === 'stdout' ? 1 : 2;
    Atomics.store(cells, CELL.logDescriptor, this.log.isLevelEnabled('warn') ? descriptor : 0);
    if (duration > 0) this.count({ beat, endedAt: now, duration, culprit });
    Atomics.store(cells, CELL.isQuiet, Number(now + this.threshold < this.nextLineAt));
    const awaitsStack = Atomics.load(cells, CELL.isProfiling) && now - (this.unreported?.endedAt ?? 0) < STACK_WAIT_MS;
    if (!awaitsStack) this.report();
  }

  private count(stall: Stall): void {
    const name = stall.culprit?.name;
    metric(catalog.loopStalls)
      .series(name === undefined ? {} : { 'operation.name': name })
      .add(1);
    if (stall.endedAt < this.nextLineAt) return void this.suppressed++;
    this.nextLineAt = stall.endedAt + REPORT_INTERVAL_MS;
    this.unreported = stall;
  }

  private report(): void {
    const stall = this.unreported;
    // Reading also empties the port of stacks that nobody has asked for.
    const stack = this.stackOf(stall?.beat);
    if (stall === undefined) return;
    const { duration, culprit } = stall;
    const fields = { duration_ms: duration, operation: culprit?.name, stack, suppressed: this.suppressed || undefined };
    this.unreported = undefined;
    this.suppressed = 0;
    const write = (): void => this.log.warn(fields, 'the event loop was blocked for %d ms', duration);
    applyIn(culprit ? enterFrame(ROOT_CONTEXT, culprit) : ROOT_CONTEXT, write, undefined, []);
  }

  private stackOf(beat: number | undefined): string | undefined {
    const { port1 } = this.channel;
    for (let next = receiveMessageOnPort(port1); next; next = receiveMessageOnPort(port1))
      this.latestStack = next.message as StallStack;
    return this.latestStack?.beat === beat ? this.latestStack?.stack : undefined;
  }
}
