import type { Problem } from "@girsanov/model/formula";
import type { Key } from "@girsanov/rng";
import type { Control, Sliced } from "@girsanov/sde";

export interface BuildOptions {
  /** The key of any simulation that the construction runs. It may vary the key's last word. */
  readonly key: Key;
  /** The sizes of the reference law, which is then the one that `Simulator.laws` makes with them and the key. */
  readonly law?: { readonly particles: number; readonly steps: number };
}

/** A control's own deterministic answer: a second opinion, never the estimate. */
export interface Prediction {
  /** log₁₀ of E|observable|. */
  readonly log10: number;
  readonly source: string;
  /** Whether only the exponent is meant, with no prefactor. */
  readonly rateOnly: boolean;
}

/** `work` counts the particle-steps that were simulated. */
export type Built = { readonly work: number } & (
  | { readonly status: "ok"; readonly control: Control; readonly prediction?: Prediction }
  | { readonly status: "failed"; readonly message: string }
);

/** One way to derive a control from a problem. */
export interface Construction {
  readonly name: string;
  /** Why it cannot serve the problem, as a clause; `undefined` if it can. */
  readonly refusal: (problem: Problem) => string | undefined;
  readonly build: (problem: Problem, options: BuildOptions) => Sliced<Built>;
}
