import type { Field } from "../file/field.js";
import { withCoefficients } from "../formula/coefficients.js";
import { ZERO } from "../formula/constants.js";
import { type Expr, INTEGRAL_PREFIX, variable } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import type { Flag, State } from "../formula/problem.js";
import type { Algebra } from "../formula/simplify.js";
import type { System } from "../formula/variation.js";
import { argumentsOf, fold } from "../formula/walk.js";
import type { Watcher } from "./boundaries.js";
import { Flags } from "./flags.js";
import { hasEver, hasIntegral, isEver } from "./population-functions.js";
import { isSameForAll } from "./sameness.js";
import { trendOf } from "./trend.js";

function watcherOf(name: Watcher["name"], field: Field): Watcher {
  return {
    name,
    refuse(reason, cure) {
      throw field.blame(reason, cure, name === "ever" ? Math.max(0, field.text.search(/\bever\s*\(/)) : 0);
    },
  };
}

/** Gives every `integral` a state and every `ever` its flags, so that formulas read only the present. */
export class History {
  /** With flags in place of each `ever` in its dynamics. */
  readonly system: System;
  readonly flags: Flag[] = [];
  readonly #integrals = new Map<number, State>();
  readonly #flags: Flags;
  readonly #sameNames: Set<string>;
  readonly #stateNames: ReadonlySet<string>;

  constructor(
    readonly algebra: Algebra,
    written: System,
    /** That of each state's differential. */
    fields: readonly Field[],
    sameNames: ReadonlySet<string>,
    /** Receives the formulas of each new state and flag. */
    readonly keep: (formula: Expr, field: Field) => void,
  ) {
    this.#sameNames = new Set(sameNames);
    this.#stateNames = new Set(written.states.map(({ name }) => name));
    this.#flags = new Flags(algebra, this.#stateNames, written.particles, this.#sameNames);
    const states = written.states.map((state, i) =>
      withCoefficients(state, (formula) => (hasEver(formula) ? this.#withNames(formula, fields[i]) : formula)),
    );
    // A flag's variance needs the dynamics, which may name the flag.
    this.system = { ...written, states };
    this.#finishFlags(fields[0]);
  }

  get integrals(): State[] {
    return [...this.#integrals.values()];
  }

  /** A simplified formula of `field`, with names in place of its `integral` and `ever`. */
  lower(formula: Expr, field: Field): Expr {
    if (!hasEver(formula) && !hasIntegral(formula)) return formula;
    return this.#keeping(field, () => this.#withNames(formula, field));
  }

  /** Whether the condition of `until` has held so far. */
  firstTime(condition: Expr, field: Field): Expr {
    return this.#keeping(field, () => this.#soFar(condition, field, watcherOf("until", field)));
  }

  /** "a or b" first holds when the first of them does. Of "a and b" that is so only if neither can turn false again. */
  #soFar(condition: Expr, field: Field, watcher: Watcher, mayLapse = true): Expr {
    const { op } = condition;
    const staysTrue = (ofTime: number): boolean =>
      trendOf(condition, (name) => (name === "t" ? ofTime : this.#stateNames.has(name) ? NaN : 0)) >= 0;
    if (!hasEver(condition)) {
      if (mayLapse || staysTrue(1)) return this.#flags.ever(this.#withNames(condition, field), watcher);
    } else if (op === "and" || op === "or") {
      const parts = condition.args.map((part) => this.#soFar(part, field, watcher, mayLapse && op === "or"));
      return this.algebra.apply(op, ...parts);
    } else if (staysTrue(NaN)) return this.#withNames(condition, field);
    return watcher.refuse(
      `${quote(watcher.name)} has ${watcher.name === "ever" ? "another " : ""}\`ever\` in a condition that may turn false again`,
      "leave `ever` out, or put it around each part, as in `ever(x > 1) and ever(y > 1)` or `count(ever(x < 0)) >= 3`",
    );
  }

  #withNames(formula: Expr, field: Field): Expr {
    const visit = (node: Expr, args: readonly Expr[]): Expr => {
      if (node.op !== "lookup") return this.algebra.rebuild(node, args);
      return isEver(node) ? this.#soFar(node.args[0], field, watcherOf("ever", field)) : this.#integral(args[0]);
    };
    return fold<Expr>(formula, visit, { children: (node) => (isEver(node) ? [] : argumentsOf(node)) });
  }

  /** Hands the states and flags that `lower` makes to `keep`. */
  #keeping(field: Field, lower: () => Expr): Expr {
    const integrals = this.integrals.length;
    const lowered = lower();
    for (const { drift } of this.integrals.slice(integrals)) this.keep(drift, field);
    this.#finishFlags(field);
    return lowered;
  }

  #finishFlags(field: Field): void {
    for (const flag of this.#flags.finish(this.system)) {
      for (const part of [flag.condition, flag.margin, flag.variance]) this.keep(part, field);
      this.flags.push(flag);
    }
  }

  #integral(drift: Expr): Expr {
    const id = this.algebra.ids.of(drift);
    const name = this.#integrals.get(id)?.name ?? `${INTEGRAL_PREFIX}${this.#integrals.size + 1}`;
    this.#integrals.set(id, { name, initial: ZERO, drift, diffusion: this.system.noises.map(() => ZERO) });
    if (isSameForAll(drift, this.#sameNames)) this.#sameNames.add(name);
    return variable(name);
  }
}
