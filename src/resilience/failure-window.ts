const SLICES = 10;

/** Counts calls and failures over a window that slides in ten steps. */
export class FailureWindow {
  calls = 0;
  failures = 0;
  private readonly sliceMs: number;
  private readonly slices: { index: number; calls: number; failures: number }[] = [];

  constructor(windowMs: number) {
    this.sliceMs = windowMs / SLICES;
  }

  /** Forgets the calls that have left the window, and gives the index of the current slice. */
  slide(now: number): number {
    const index = Math.floor(now / this.sliceMs);
    for (let oldest = this.slices[0]; oldest && oldest.index <= index - SLICES; oldest = this.slices[0]) {
      this.calls -= oldest.calls;
      this.failures -= oldest.failures;
      this.slices.shift();
    }
    return index;
  }

  record(failed: boolean, now: number): void {
    const index = this.slide(now);
    let slice = this.slices.at(-1);
    if (slice?.index !== index) this.slices.push((slice = { index, calls: 0, failures: 0 }));
    slice.calls++;
    this.calls++;
    slice.failures += Number(failed);
    this.failures += Number(failed);
  }
}
