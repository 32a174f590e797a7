import { isRecord, type Kind } from '../../config/kinds.js';
import { refusal } from '../../config/resolve.js';
import { SpanlightError } from '../../shared/errors.js';
import { cut, escapeControls } from '../../shared/data/text.js';

/** A spec was refused. Its `code` is `SPANLIGHT_INVALID_SLO`, and its message starts with `file:line:` where there is one. */
export class SloError extends SpanlightError {
  override name = 'SloError';

  constructor(place: string, cause: string, options?: ErrorOptions) {
    super('SPANLIGHT_INVALID_SLO', escapeControls(`${place}: ${cause}`), options);
  }
}

export type Path = readonly (string | number)[];

export interface Origin {
  /** `file:line` of the value at a path. */
  place(path: Path): string;
  /** A file, unlike code, may not give a duration as a bare number. */
  isFile: boolean;
  /** A sentence about a slip in the file, such as a Markdown fence, which is the likely cause of any refusal. */
  slip?: string | undefined;
}

/** A value in a spec, which knows where it stands. */
export class SpecNode {
  readonly value: unknown;
  readonly origin: Origin;
  private readonly path: Path;

  constructor(value: unknown, origin: Origin, path: Path = []) {
    this.value = value;
    this.origin = origin;
    this.path = path;
  }

  refuse(cause: string): never {
    const subject = this.path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${cut(key, 80)}`)).join('');
    throw new SloError(
      this.origin.place(this.path),
      `${subject.slice(1) || 'the spec'} ${cause}${this.origin.slip ?? ''}`,
    );
  }

  has(key: string): boolean {
    return this.at(key).value !== undefined;
  }

  at(key: string): SpecNode {
    const value = isRecord(this.value) && Object.hasOwn(this.value, key) ? this.value[key] : undefined;
    return new SpecNode(value, this.origin, [...this.path, key]);
  }

  /** The keys of a mapping. An empty value, as after `availability:`, has none. */
  keys(): string[] {
    if (this.value === undefined || this.value === null) return [];
    return isRecord(this.value)
      ? Object.keys(this.value).filter((key) => this.has(key))
      : this.refuse('must be a mapping of keys to values.');
  }

  /** Checks that this is a mapping with no keys but these. */
  only(...known: string[]): this {
    const unknown = this.keys().find((key) => !known.includes(key));
    if (unknown !== undefined) this.at(unknown).refuse(`is an unknown key. The keys here are ${known.join(', ')}.`);
    return this;
  }

  /** The one of these keys that is present. */
  choice<Key extends string>(...keys: Key[]): Key {
    const [first, second] = keys.filter((key) => this.has(key));
    if (second !== undefined) this.at(second).refuse(`cannot be used together with ${first}.`);
    return first ?? this.refuse(`needs one of ${keys.join(', ')}.`);
  }

  /** Refuses each of these keys that is present, as something that the rules cannot do. Its text says why. */
  without(reasons: Record<string, string>): this {
    for (const [key, reason] of Object.entries(reasons))
      if (this.has(key)) this.at(key).refuse(`is not supported: ${reason}`);
    return this;
  }

  /** The items of a list, or the one value that stands in its place. A key that is missing has none. */
  oneOrMore(): SpecNode[] {
    if (this.value === undefined) return [];
    return Array.isArray(this.value) ? this.items() : [this];
  }

  items(): SpecNode[] {
    if (!Array.isArray(this.value) || this.value.length === 0) this.refuse('must be a list with at least one item.');
    return Array.from(this.value, (item, index) => new SpecNode(item, this.origin, [...this.path, index]));
  }

  required<T>(kind: Kind<T>): T {
    if (this.value === undefined) this.refuse(`is missing. It must be ${kind.expected}.`);
    // Kubernetes resources and templating tools put quotes around numbers.
    const isQuotedNumber = typeof this.value === 'string' && /^\s*\d+(?:\.\d+)?\s*$/.test(this.value);
    const quoted = isQuotedNumber ? kind.fromText?.(this.value.trim()) : undefined;
    return kind.fromValue(this.value) ?? quoted ?? this.refuse(refusal(kind, this.value));
  }

  optional<T>(kind: Kind<T>): T | undefined {
    return this.value === undefined ? undefined : this.required(kind);
  }

  duration(kind: Kind<number>): number {
    const isBare = this.origin.isFile && typeof this.value === 'number';
    return (isBare ? new SpecNode(String(this.value), this.origin, this.path) : this).required(kind);
  }
}
