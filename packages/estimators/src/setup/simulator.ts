import type { Problem } from "@girsanov/model/formula";
import {
  compile,
  type Control,
  fromFunctions,
  type FunctionControl,
  type FunctionModel,
  NativeError,
  type SchemeOptions,
  type Simulator,
  SolvedSimulator,
} from "@girsanov/sde";
import { weightedSystem } from "./weighted.js";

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

/** A model under a control. With formulas it is plain data; with functions it runs only on the calling thread. */
export type Setup = { /** Default: `euler`. */ readonly scheme?: SchemeName } & (
  | {
      readonly problem: Problem;
      readonly control?: Control;
      /** A complete measure change: the laws are controlled and weighted, and their own particles are the samples. */
      readonly complete?: boolean;
      /** It applies only under a control. Plain samples stay indicators, whose hits can be counted. */
      readonly smoothed?: boolean;
      readonly balanced?: boolean;
      /** The law is solved for on this many Gauss nodes, and not simulated. */
      readonly nodes?: number;
    }
  | { readonly model: FunctionModel; readonly control?: FunctionControl }
);

const simulators = new WeakMap<Setup, Simulator>();

export function isComplete(setup: Setup): boolean {
  return "problem" in setup && setup.complete === true;
}

export function isSolved(setup: Setup): boolean {
  return "problem" in setup && setup.nodes !== undefined;
}

export function isProbability(setup: Setup): boolean {
  return "problem" in setup && setup.problem.observable.kind === "probability";
}

export function isExtrapolated({ scheme = "euler" }: Setup): boolean {
  return "extrapolated" in SCHEMES[scheme];
}

function newSimulator(setup: Setup): Simulator {
  if ("model" in setup) return fromFunctions(setup.model, setup.control);
  const { problem, control } = setup.complete && setup.control ? weightedSystem(setup.problem, setup.control) : setup;
  const { scheme = "euler", smoothed, balanced, nodes } = setup;
  const options = { ...SCHEMES[scheme], smoothed: smoothed && control !== undefined, balanced };
  return nodes ? SolvedSimulator.compile(problem, nodes, control, options) : compile(problem, control, options);
}

export function simulatorOf(setup: Setup): Simulator {
  if (!simulators.has(setup)) simulators.set(setup, newSimulator(setup));
  return simulators.get(setup)!;
}

/** The simulator of a setup that `isSolved`. */
export function solverOf(setup: Setup): SolvedSimulator {
  return simulatorOf(setup) as SolvedSimulator;
}

const withoutNative = new WeakSet<Setup>();

/** Puts this thread's simulator on the back end, or on WebAssembly if that cannot be had here. */
export function useBackend(setup: Setup, name: "wasm" | "native" = "wasm"): void {
  try {
    simulatorOf(setup).backend?.use(withoutNative.has(setup) ? "wasm" : name);
  } catch (error) {
    if (!(error instanceof NativeError)) throw error;
    withoutNative.add(setup);
  }
}
