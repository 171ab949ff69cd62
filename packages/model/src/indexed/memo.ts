import type { Expr } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import type { Member } from "./family.js";

/** Of members that wait for one another on the call stack. */
const DEEPEST = 24;

class Postponed extends Error {
  constructor(readonly read: () => Expr) {
    super();
  }
}

/**
 * The members of parameters and definitions, each read when it is first used, so that one which is never used may be out of
 * range. A recurrence can be as long as its index: where it gets deep, it is begun again from its far end.
 */
export class MemberMemo {
  readonly #values = new Map<string, Expr>();
  /** Those being read, and those that wait for a postponed one. */
  readonly #open = new Set<string>();
  #depth = 0;

  get(name: string, member: () => Member, read: (member: Member) => Expr): Expr {
    const known = this.#values.get(name);
    if (known) return known;
    if (this.#open.has(name)) throw member().blame(`${quote(name)} depends on itself`, "give it a value of its own");
    const attempt = (): Expr => this.#read(member(), read);
    if (this.#depth >= DEEPEST) throw new Postponed(attempt);
    if (this.#depth > 0) return attempt();
    for (const waiting = [attempt]; waiting.length > 0;) {
      try {
        waiting[waiting.length - 1]();
        waiting.pop();
      } catch (error) {
        if (!(error instanceof Postponed)) throw error;
        waiting.push(error.read);
      }
    }
    return this.#values.get(name) as Expr;
  }

  #read(member: Member, read: (member: Member) => Expr): Expr {
    const isNested = this.#depth++ > 0;
    this.#open.add(member.name);
    try {
      const value = read(member);
      this.#values.set(member.name, value);
      return value;
    } finally {
      this.#depth--;
      if (isNested) this.#open.delete(member.name);
    }
  }
}
