import type { Expr } from "@girsanov/model/formula";

/** New values by name, all computed from the old ones, and the state whose step each is a part of. */
export type Assignments = readonly (readonly [name: string, value: Expr, state: string])[];

/** One step as formulas. `second` is read at the step's end, with the means of the states that `first` gave. */
export interface Step {
  readonly first: Assignments;
  readonly second?: Assignments;
  /** Parts of each that form long chains, inner ones first. Compiled in this order, they need no deep recursion. */
  readonly chains?: Readonly<Record<"first" | "second", readonly Expr[]>>;
  /** Numbers that the formulas name, which depend only on the step's size. */
  readonly coefficients?: (size: number) => ReadonlyMap<string, number>;
}

/** dX = b·dt + σ·dW over one step, in which the noise is one given change of each state. */
export interface HeldNoise {
  /** The problem's states, and then any running integrals. */
  readonly names: readonly string[];
  /** As it is read at the step's start, and at its end. */
  readonly drift: Readonly<Record<"first" | "second", readonly Expr[]>>;
  readonly noise: readonly Expr[];
  /** Has a formula that is read at the start take its switches in time from inside the step. */
  readonly inside: (formula: Expr) => Expr;
}
