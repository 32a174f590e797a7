// The `tracestate` header, by the grammar and the limits of W3C Trace Context level 2.
import type { TraceState } from '@opentelemetry/api';

const KEY = /^[a-z\d][a-z\d_*/@-]{0,255}$/;
/** Printable ASCII but for the comma and the equals sign. It may not end in a space. */
const VALUE = /^[ -+\--<>-~]{0,255}[!-+\--<>-~]$/;
const MAX_MEMBERS = 32;
/** What every receiver has to take. Above it, members longer than `LARGE_MEMBER` go first, and then the last ones. */
const MAX_LENGTH = 512;
const LARGE_MEMBER = 128;

type Member = [key: string, value: string];

const isValid = ([key, value]: Member): boolean => KEY.test(key) && VALUE.test(value);

class Level2TraceState implements TraceState {
  private readonly members: Member[];

  constructor(members: Member[]) {
    this.members = members;
  }

  get(key: string): string | undefined {
    return this.members.find(([each]) => each === key)?.[1];
  }

  set(key: string, value: string): TraceState {
    if (!isValid([key, value])) return this;
    return new Level2TraceState([[key, value] as Member, ...this.unset(key).members].slice(0, MAX_MEMBERS));
  }

  unset(key: string): Level2TraceState {
    return new Level2TraceState(this.members.filter(([each]) => each !== key));
  }

  serialize(): string {
    const texts = this.members.map((member) => member.join('='));
    while (texts.join().length > MAX_LENGTH) {
      const largeOrLast = texts.findLastIndex((text) => text.length > LARGE_MEMBER);
      texts.splice(largeOrLast, 1);
    }
    return texts.join();
  }
}

/** Undefined for a header that is empty or breaks a rule, since that must not be passed on in part. */
export function parseTraceState(header: string): TraceState | undefined {
  const members = header.split(',').flatMap((text): Member[] => {
    const member = text.trim();
    const at = member.indexOf('=');
    return member === '' ? [] : [[member.slice(0, Math.max(0, at)), member.slice(at + 1)]];
  });
  if (members.length === 0 || members.length > MAX_MEMBERS || !members.every(isValid)) return undefined;
  return new Level2TraceState(members.filter(([key], at) => members.findIndex(([each]) => each === key) === at));
}
