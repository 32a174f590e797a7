// Reads parameter names from a function's source. Only the tokenizer runs, and only as far as the closing bracket, so
// a body that would not parse on its own (`super`, `#private`, `import.meta`) does not matter.
import type * as Acorn from 'acorn';
import acorn from './lazy-acorn.cjs';

/** One name that a parameter list binds. */
export interface Binding {
  /** The parameter's name, or the key of a destructured member. */
  field: string;
  /** Every name on the way to it: enclosing keys, its own key and its local name. */
  names: string[];
  /** The argument's index, then the keys inside it. Undefined for a rest element or behind a computed key. */
  path: (string | number)[] | undefined;
}

type Token = Acorn.Token;
/** Tokens are known by acorn's label for their type. */
type TokenType = string;

const [parenL, parenR, braceL, braceR, bracketL, bracketR] = ['(', ')', '{', '}', '[', ']'];
const [comma, colon, ellipsis, arrow, eof] = [',', ':', '...', '=>', 'eof'];
const OPENERS = new Set([parenL, braceL, bracketL, '${']);
const CLOSERS = new Set([parenR, braceR, bracketR]);

/** A list of plain names needs no tokenizer, which takes longer to load than all of spanlight's own code. */
const PLAIN_LIST = /^[\w$#*\s]*\(([\w$,\s]*)\)\s*(?:=>|\{)/;

type Path = Binding['path'];

class ParameterReader {
  private readonly bindings: Binding[] = [];
  private readonly tokens: { getToken(): Token };
  private token: Token;

  constructor(source: string) {
    this.tokens = acorn().tokenizer(source, { ecmaVersion: 'latest' });
    this.token = this.tokens.getToken();
  }

  read(): Binding[] {
    while (!this.eat(parenL)) {
      const name = this.text();
      this.skip();
      if (this.token.type.label === arrow) return [{ field: name, names: [name], path: [0] }];
    }
    this.elements(parenR, [], []);
    return this.bindings;
  }

  private text(): string {
    return String((this.token as Token & { value?: string | number }).value);
  }

  private advance(): void {
    if (this.token.type.label === eof) throw new SyntaxError('The parameter list does not end.');
    this.token = this.tokens.getToken();
  }

  private eat(type: TokenType): boolean {
    if (this.token.type.label !== type) return false;
    this.advance();
    return true;
  }

  /** Passes one token, or one bracketed group. */
  private skip(): void {
    let depth = 0;
    do {
      if (OPENERS.has(this.token.type.label)) depth++;
      else if (CLOSERS.has(this.token.type.label)) depth--;
      this.advance();
    } while (depth > 0);
  }

  /** Passes a default value and the comma after it. */
  private skipToNext(closer: TokenType): void {
    while (this.token.type.label !== closer && !this.eat(comma)) this.skip();
  }

  private elements(closer: TokenType, path: Path, keys: string[]): void {
    for (let index = 0; !this.eat(closer); index++) {
      if (this.token.type.label !== comma) this.target(this.eat(ellipsis) ? undefined : path && [...path, index], keys);
      this.skipToNext(closer);
    }
  }

  private members(path: Path, keys: string[]): void {
    while (!this.eat(braceR)) {
      const isPlain = !this.eat(ellipsis) && this.token.type.label !== bracketL;
      const key = this.text();
      const inner = isPlain ? path && [...path, key] : undefined;
      this.skip();
      if (this.eat(colon)) this.target(inner, isPlain ? [...keys, key] : keys);
      else this.bindings.push({ field: key, names: [...keys, key], path: inner });
      this.skipToNext(braceR);
    }
  }

  private target(path: Path, keys: string[]): void {
    if (this.eat(braceL)) return this.members(path, keys);
    if (this.eat(bracketL)) return this.elements(bracketR, path, keys);
    const name = this.text();
    const key = path?.at(-1);
    this.bindings.push({ field: typeof key === 'string' ? key : name, names: [...keys, name], path });
    this.advance();
  }
}

/** Empty for a native or bound function, and for source that cannot be read. */
export function parameterBindings(fn: object): Binding[] {
  try {
    const source = Function.prototype.toString.call(fn);
    const list = PLAIN_LIST.exec(source)?.[1];
    if (list === undefined) return new ParameterReader(source).read();
    return (list.match(/[\w$]+/g) ?? []).map((name, at) => ({ field: name, names: [name], path: [at] }));
  } catch {
    return [];
  }
}
