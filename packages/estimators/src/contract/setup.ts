import type { Problem } from "@girsanov/model/formula";
import type { Control, FunctionControl, FunctionModel, SchemeOptions } from "@girsanov/sde";
import { type SchemeTraits, traitsOf } from "@girsanov/sde/internal";

/** An extrapolated sample is twice that of a path, less that of the same path on half the steps. */
export const SCHEMES = {
  euler: {},
  tamed: { scheme: "tamed" },
  heun: { scheme: "heun" },
  "tamed-heun": { scheme: "heun", damped: true },
  extrapolated: { extrapolated: true },
  "tamed-extrapolated": { extrapolated: true, damped: true },
} as const satisfies Record<string, SchemeOptions & { extrapolated?: true }>;

export type SchemeName = keyof typeof SCHEMES;

/** The traits of the scheme's step, and the options that ask sde for it. Extrapolation gains one order. */
export function schemeTraits(
  name: SchemeName = "euler",
): SchemeTraits & { options: SchemeOptions; extrapolated: boolean } {
  const { extrapolated = false, ...options }: SchemeOptions & { extrapolated?: boolean } = SCHEMES[name];
  return { ...traitsOf(options), ...(extrapolated && { order: 2 }), options, extrapolated };
}

/** A model under a control. With formulas it is plain data; with functions it runs only on the calling thread. */
export type Setup = { /** Default: `euler`. */ readonly scheme?: SchemeName } & (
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
    }
  | { readonly model: FunctionModel; readonly problem?: undefined; readonly control?: FunctionControl }
);

export function isProbability(setup: Setup): boolean {
  return setup.problem?.observable.kind === "probability";
}

export function isExtrapolated({ scheme }: Setup): boolean {
  return schemeTraits(scheme).extrapolated;
}
