import type { Field } from "../file/field.js";
import { ZERO } from "../formula/constants.js";
import { type Expr, INTEGRAL_PREFIX, variable } from "../formula/expr.js";
import type { Flag, State } from "../formula/problem.js";
import type { Algebra } from "../formula/simplify.js";
import type { System } from "../formula/variation.js";
import { fold } from "../formula/walk.js";
import { Flags } from "./flags.js";
import { historyIn, type Refuse } from "./population-functions.js";
import { isSameForAll } from "./sameness.js";

/** Gives every `integral` a state and every `ever` its flags, so that formulas read only the present. */
export class History {
  readonly #integrals = new Map<number, State>();
  readonly #flags: Flags;
  readonly #sameNames: Set<string>;

  constructor(
    readonly algebra: Algebra,
    readonly system: System,
    sameNames: ReadonlySet<string>,
    /** Receives the formulas of each new state and flag. */
    readonly keep: (formula: Expr, field: Field) => void,
  ) {
    this.#sameNames = new Set(sameNames);
    this.#flags = new Flags(algebra, system, this.#sameNames);
  }

  get integrals(): State[] {
    return [...this.#integrals.values()];
  }

  get flags(): Flag[] {
    return this.#flags.all;
  }

  /** A simplified formula of `field`, with names in place of its `integral` and `ever`. */
  lower(formula: Expr, field: Field): Expr {
    return historyIn(formula) ? this.#keeping(field, () => this.#withNames(formula, field)) : formula;
  }

  /** Whether a condition of `until`, which may have `integral` but no `ever`, has held so far. */
  firstTime(condition: Expr, field: Field): Expr {
    const refuse: Refuse = (reason, cure) => {
      throw field.blame(reason, cure, 0);
    };
    return this.#keeping(field, () => this.#flags.ever(this.#withNames(condition, field), { name: "until", refuse }));
  }

  #withNames(formula: Expr, field: Field): Expr {
    const refuse: Refuse = (reason, cure) => {
      throw field.blame(reason, cure, Math.max(0, field.text.search(/\bever\s*\(/)));
    };
    return fold<Expr>(formula, (node, args) => {
      if (node.op !== "lookup") return this.algebra.rebuild(node, args);
      return node.table === "ever" ? this.#flags.ever(args[0], { name: "ever", refuse }) : this.#integral(args[0]);
    });
  }

  /** Hands the states and flags that `lower` makes to `keep`. */
  #keeping(field: Field, lower: () => Expr): Expr {
    const [integrals, flags] = [this.integrals.length, this.flags.length];
    const lowered = lower();
    for (const { drift } of this.integrals.slice(integrals)) this.keep(drift, field);
    for (const { condition, margin, variance } of this.flags.slice(flags))
      for (const part of [condition, margin, variance]) this.keep(part, field);
    return lowered;
  }

  #integral(drift: Expr): Expr {
    const id = this.algebra.ids.of(drift);
    const name = this.#integrals.get(id)?.name ?? `${INTEGRAL_PREFIX}${this.#integrals.size + 1}`;
    this.#integrals.set(id, { name, initial: ZERO, drift, diffusion: this.system.noises.map(() => ZERO) });
    if (isSameForAll(drift, this.#sameNames)) this.#sameNames.add(name);
    return variable(name);
  }
}
