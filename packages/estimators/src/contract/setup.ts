import type { Basis, Frames } from "@girsanov/controls/internal";
import type { Expr, Problem } from "@girsanov/model/formula";
import type { Control, FunctionControl, FunctionModel, SchemeOptions, Table } from "@girsanov/sde";
import { type SchemeTraits, type TimeMap, traitsOf } from "@girsanov/sde/internal";

/** An extrapolated sample is twice that of a path, less that of the same path on half the steps. */
export const SCHEMES = {
  euler: {},
  tamed: { scheme: "tamed" },
  heun: { scheme: "heun" },
  "tamed-heun": { scheme: "heun", damped: true },
  extrapolated: { extrapolated: true },
  "tamed-extrapolated": { extrapolated: true, damped: true },
  matched: { scheme: "matched", damped: true },
  rosenbrock: { scheme: "rosenbrock" },
  exponential: { scheme: "exponential" },
} as const satisfies Record<string, SchemeOptions & { extrapolated?: true }>;

export type SchemeName = keyof typeof SCHEMES;

/** The traits of the scheme's step, and the options that ask sde for it. Extrapolation gains one order. */
export function schemeTraits(
  name: SchemeName = "euler",
): SchemeTraits & { options: SchemeOptions; extrapolated: boolean } {
  const { extrapolated = false, ...options }: SchemeOptions & { extrapolated?: boolean } = SCHEMES[name];
  return { ...traitsOf(options), ...(extrapolated && { order: 2 }), options, extrapolated };
}

/** What asks sde for the setup's scheme, on its times. Smoothing is left to the caller. */
export function schemeOptionsOf({ scheme, timeMap, balanced }: Setup & { readonly balanced?: boolean }): SchemeOptions {
  return { ...schemeTraits(scheme).options, timeMap, balanced };
}

/** The paths whose score is above a threshold. */
export interface SplittingLevel {
  readonly threshold: number;
  /** The log of their chance, as a pilot foretold it. */
  readonly logChance: number;
  /** The ρ of the moves there. */
  readonly step: number;
}

/** The formulas that splitting may climb. A model of functions has its own list, and no formulas. */
export interface Scores {
  readonly formulas?: readonly Expr[];
  /** The last so many count where they are largest along the path, and the others at the horizon. */
  readonly peaks: number;

  /** Whether they are the user's `score` alone. */
  readonly isUsers: boolean;
}

/** What one replica of splitting does. None of it can bias the replica. */
export interface Splitting extends Scores {
  readonly climbs: readonly { readonly score: number; readonly levels: readonly SplittingLevel[] }[];
  /** The Markov chains of each level. */
  readonly chains: number;
}

/** The coarsest grid of paths that stop. Finer ones divide each of its steps. */
export interface EnsembleGrid {
  readonly step: number;
  /** Those of the warm-up, which may be a little shorter. */
  readonly warmSteps: number;
}

/** What walkers are worth, over an ensemble's coordinates. */
export interface Binning {
  /** Its whole part is a walker's bin. */
  readonly score: Table;
  /** For each bin, the log of the standard deviation that a unit of weight there adds between two resamplings. */
  readonly logSpreads: readonly number[];
}

/** What one replica of a weighted ensemble does. Only the grid and the tail can bias it. */
export interface Ensemble extends EnsembleGrid, Binning {
  readonly walkers: number;
  /** The time from one resampling to the next, in the coarsest grid's steps. On any grid it is at least one step. */
  readonly stride: number;
  /** Where the answer is decided early: the walkers are so many times as many, for these coarsest steps after the warm-up. */
  readonly crowd?: { readonly factor: number; readonly span: number };
  /** One or two formulas. */
  readonly coordinates: readonly Expr[];
  /** The bins from this time on, for paths that lie far from the start or near the horizon. A further first axis is the time. */
  readonly late?: Binning & { readonly from: number };
  /**
   * What becomes of the paths that outlast a replica: they stop at a constant rate, they have left for good, or they
   * are too few to matter.
   */
  readonly tail: "exponential" | "escaped" | "drained";
}

/** What a round of a fit adds up. */
export interface Lesson {
  readonly basis: Basis;
  readonly frames: Frames;
  /** The score that counts, and what standardises it. */
  readonly score: { readonly number: number; readonly centre: number; readonly sd: number };
  /** Where the first score is below this level, the samples belong to another route, and their weight falls off normally. */
  readonly fence?: { readonly level: number; readonly sd: number };
  /** About the logs of the likelihood ratio, and of the mean of the samples' sizes. */
  readonly logWeight: number;
  readonly logSize: number;
}

/** What the samples of a control that is being learned are asked. */
export interface Training {
  /** What its terms read. */
  readonly sources: readonly Expr[];
  readonly scores: readonly Expr[];
  /** In a McKean–Vlasov limit, the stream of the one law that all of a fit's samples share. */
  readonly lawStream: number;
  readonly lesson?: Lesson;
}

/** A model under a control. With formulas it is plain data; with functions it runs only on the calling thread. */
export type Setup = {
  /** Default: `euler`. */
  readonly scheme?: SchemeName;
  /** Where the steps lie, for formulas on a free grid. Default: evenly. */
  readonly timeMap?: TimeMap;
  /** Makes each sample a whole replica of splitting. There is then no control. */
  readonly splitting?: Splitting;
  /** Makes each sample a whole replica of a weighted ensemble. */
  readonly ensemble?: Ensemble;
  /** Has the observable and the further ones summed in batches. The tails of the first so many are kept. */
  readonly watched?: number;
} & (
  | {
      readonly problem: Problem;
      readonly model?: undefined;
      readonly control?: Control;
      /** A complete measure change: the laws are controlled and weighted, and their own particles are the samples. */
      readonly complete?: boolean;
      /** It applies only under a control. Plain samples stay indicators, whose hits can be counted. */
      readonly smoothed?: boolean;
      readonly balanced?: boolean;
      /** The law is solved for on this many Gauss nodes, and not simulated. */
      readonly nodes?: number;
      readonly training?: Training;
    }
  | { readonly model: FunctionModel; readonly problem?: undefined; readonly control?: FunctionControl }
);

export function isProbability(setup: Setup): boolean {
  return setup.problem?.observable.kind === "probability";
}

export function isExtrapolated({ scheme }: Setup): boolean {
  return schemeTraits(scheme).extrapolated;
}
