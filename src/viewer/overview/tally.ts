import type { Red } from '../model.js';
import type { Series } from '../store/increases.js';

/** Adds up samples of durations. */
export class Tally {
  count = 0;
  errors = 0;
  /** Counts by the bounds of their buckets, which differ between senders. */
  private readonly buckets = new Map<readonly number[], number[]>();

  /** `share` is how much of the sample's time falls into this tally's. */
  add(
    { series: { bounds }, counts }: { series: Pick<Series, 'bounds'>; counts: readonly number[] },
    failed: boolean,
    share = 1,
  ): void {
    let sums = this.buckets.get(bounds);
    if (sums === undefined) this.buckets.set(bounds, (sums = counts.map(() => 0)));
    for (let at = 0; at < counts.length; at++) {
      const count = (counts[at] as number) * share;
      (sums[at] as number) += count;
      this.count += count;
      if (failed) this.errors += count;
    }
  }

  red(seconds: number): Red {
    const { count, errors } = this;
    const [p50, p95, p99] = [this.quantile(0.5), this.quantile(0.95), this.quantile(0.99)];
    return { count, errors, rate: count / seconds, p50, p95, p99 };
  }

  /** As Prometheus does: evenly within a bucket, and the last bound for what is beyond it. */
  quantile(q: number): number | null {
    const all = [...this.buckets].flatMap(([bounds, counts]) =>
      counts.map((count, at) => ({ count, lower: bounds[at - 1] ?? 0, upper: bounds[at] ?? bounds.at(-1) ?? 0 })),
    );
    const merged = new Map<string, (typeof all)[number]>();
    for (const bucket of all.filter(({ count }) => count > 0)) {
      const key = `${bucket.lower} ${bucket.upper}`;
      merged.set(key, { ...bucket, count: bucket.count + (merged.get(key)?.count ?? 0) });
    }
    let rank = q * this.count;
    for (const { count, lower, upper } of [...merged.values()].sort((a, b) => a.upper - b.upper || a.lower - b.lower)) {
      if (rank <= count) return lower + ((upper - lower) * rank) / count;
      rank -= count;
    }
    return null;
  }
}
