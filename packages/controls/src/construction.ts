import type { Problem } from "@girsanov/model/formula";
import type { Key } from "@girsanov/rng";
import type { Control, Sliced } from "@girsanov/sde";

export interface BuildOptions {
  /** The key of any simulation that the construction runs. It may vary the key's last word. */
  readonly key: Key;
  /** The sizes of the reference law, which is then the one that `Simulator.laws` makes with them and the key. */
  readonly law?: { readonly particles: number; readonly steps: number };
  /**
   * The size of the system, for a complete measure change. `instanton` then solves the two-body problem (4.21) of
   * dos Reis, Smith and Tankov, and not the one in a frozen law.
   */
  readonly particles?: number;
  /**
   * The build adds its cost to this before each pause: a count of operations, of which one core does about 1e10 in a
   * second. A step that is long and cannot pause is added before it is taken.
   */
  readonly meter?: { operations: number };
}

/** A control's own deterministic answer: a second opinion, never the estimate. */
export interface Prediction {
  /** log₁₀ of E|observable|. */
  readonly log10: number;
  readonly source: string;
  /** Whether only the exponent is meant, with no prefactor. */
  readonly rateOnly: boolean;
  /** The factor by which it may be off, where its source can tell. */
  readonly within?: number;
}

/** One most likely way to the event. */
export interface Instanton {
  /** Its part of the samples. */
  readonly share: number;
  /** Its predicted part of E|observable|. */
  readonly log10: number;
  /** ½∫|σᵀθ|²dt, plus half the square of the initial draws. */
  readonly action: number;
  /** False where collocation failed, as it may at a kink, and the path is only first order in a coarse step. */
  readonly collocated: boolean;
  /** The states, then the initial draws. */
  readonly coordinates: readonly string[];
  readonly times: readonly number[];
  /** φ and θ, by coordinate and then time. */
  readonly path: readonly (readonly number[])[];
  readonly momentum: readonly (readonly number[])[];
  /** K at the horizon, row-major, with any boundary softened; `null` where the Riccati equation blows up, or is solved in fewer coordinates. */
  readonly endHessian: readonly number[] | null;
}

/** One way to the event, in brief. */
export interface Route {
  /** Its part of the samples. */
  readonly share: number;
  /** Its predicted part of the answer's size. */
  readonly log10: number;
  readonly action: number;
  /** The states, or a population's means, where it starts and ends. */
  readonly start: Readonly<Record<string, number>>;
  readonly end: Readonly<Record<string, number>>;
}

/** How near to optimal the control of the largest route is. */
export interface ControlDiagnostics {
  /** The left side less the right of dos Reis, Smith and Tankov's eq. (4.8) or (4.15); 0 where it is asymptotically optimal. */
  readonly optimalityGap: number;
  /** On a few sampled paths: the root mean square of the integral in Ferré's eq. (16), and log E[exp(2Q)] of eq. (17). */
  readonly hjbResidual: { readonly running: number | null; readonly logSecondMoment: number | null };
}

/** `work` counts the particle-steps that were simulated. */
export type Built = { readonly work: number } & (
  | {
      readonly status: "ok";
      readonly control: Control;
      readonly prediction?: Prediction;
      /** For a finite system: the limit of −log(answer)/N. */
      readonly rate?: number;
      readonly routes?: readonly Route[];
      readonly instantons?: readonly Instanton[];
      readonly diagnostics?: ControlDiagnostics;
    }
  | {
      readonly status: "failed";
      readonly message: string;
      /** Set where the cause is that the answer itself is, or may be, infinite. */
      readonly mayBeInfinite?: boolean;
    }
);

/** One way to derive a control from a problem. */
export interface Construction {
  readonly name: string;
  /** Why it cannot serve the problem, as a clause; `undefined` if it can. */
  readonly refusal: (problem: Problem) => string | undefined;
  readonly build: (problem: Problem, options: BuildOptions) => Sliced<Built>;
}

/** What the choice of a control, and the checks of a result, must know of a construction. */
export interface Traits {
  /** Its place among those that `auto` tries, the lowest first, or Infinity for none. Absent for the problem file's own control. */
  readonly rank?: (problem: Problem) => number;
  /** Whether its shifts are functions of time alone, as a complete measure change takes them. */
  readonly isOpenLoop?: boolean;
  /** The factor within which its prediction should hold, unless that is only a rate. */
  readonly trustedWithin?: number;
  /** The factor beyond which such a prediction refutes an estimate. An asymptotic one never does. */
  readonly refutesBeyond?: number;
}

/** A construction that declares its traits. */
export interface Method extends Construction {
  readonly traits: Traits;
}

/** Counts the particle-steps that a build simulates. */
export interface Meter {
  work: number;
}
