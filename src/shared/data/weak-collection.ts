/** A set that can be listed, and does not keep its members alive. */
export class WeakCollection<T extends object> {
  private readonly refs = new Set<WeakRef<T>>();
  private readonly collected = new FinalizationRegistry<WeakRef<T>>((ref) => this.refs.delete(ref));

  add(member: T): void {
    const ref = new WeakRef(member);
    this.refs.add(ref);
    this.collected.register(member, ref);
  }

  all(): T[] {
    return [...this.refs].flatMap((ref) => ref.deref() ?? []);
  }
}
