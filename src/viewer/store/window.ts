/** The latest items, bounded by their number and bytes. */
export class Window<Item> {
  readonly items: Item[] = [];
  private bytes = 0;
  private readonly maxItems: number;
  private readonly maxBytes: number;
  private readonly sizeOf: (item: Item) => number;

  constructor(maxItems: number, maxBytes: number, sizeOf: (item: Item) => number) {
    this.maxItems = maxItems;
    this.maxBytes = maxBytes;
    this.sizeOf = sizeOf;
  }

  add(batch: Item[]): void {
    const { items } = this;
    for (const item of batch) {
      items.push(item);
      this.bytes += this.sizeOf(item);
    }
    let gone = 0;
    while (items.length - gone > this.maxItems || this.bytes > this.maxBytes)
      this.bytes -= this.sizeOf(items[gone++] as Item);
    items.splice(0, gone);
  }
}
