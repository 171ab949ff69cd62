import { apply, compileFormula, type Expr, namesIn, type State, subformulas, variable } from "@girsanov/model/formula";
import { portableExp } from "@girsanov/rng";
import type { Fate } from "./fate.js";

// A grid of even cells must resolve the way up, however far paths go after it or away from it.

/** The value of the other names, where a state's noise is looked at. */
const ELSEWHERE = 0.7;
/** A scale is linear within about this many standard deviations of where paths settle. */
export const LINEAR_DEVIATIONS = 6;

/** A function of one state, with its inverse. */
export interface Scale {
  readonly formula: Expr;
  readonly inverse: (value: number) => number;
}

const plain = ({ name }: State): Scale => ({ formula: variable(name), inverse: (value) => value });

/** One that is linear within `way` of `start`, and a logarithm beyond. */
export function compressed(formula: Expr, start: number, way: number): Scale {
  const distance = apply("div", apply("sub", formula, start), way);
  return {
    formula: apply("mul", apply("sign", distance), apply("log1p", apply("abs", distance))),
    inverse: (value) => start + way * Math.sign(value) * (portableExp(Math.abs(value)) - 1),
  };
}

/** The scale that makes a state's noise even, if that vanishes at 0 and the state stays above. */
function evened({ name, initial, drift, diffusion }: State): Scale | undefined {
  const state = variable(name);
  const formulas = [drift, ...diffusion];
  if ([...subformulas(formulas)].some(({ op }) => op === "mean" || op === "pairMean")) return undefined;
  const names = [
    name,
    ...new Set(formulas.flatMap((formula) => [...namesIn(formula)].filter((other) => other !== name))),
  ];
  const at = (formula: Expr, value: number): number =>
    compileFormula(formula, names)(names.map((_, k) => (k === 0 ? value : ELSEWHERE)));
  const [near, nearer] = [4e-12, 1e-12].map((value) =>
    diffusion.reduce((sum, sigma) => sum + Math.abs(at(sigma, value)), 0),
  );
  if (initial.op === "number" && initial.value <= 0) return undefined;
  if (near > 3 * nearer)
    return at(drift, 0) >= 0 ? { formula: apply("log", apply("max", state, 1e-300)), inverse: portableExp } : undefined;
  return near > 1.5 * nearer
    ? { formula: apply("sqrt", apply("max", state, 0)), inverse: (value) => value * value }
    : undefined;
}

/** `way` is the distance to the boundary, for one state whose paths escape. */
export function scaleOf(state: State, { kind, features, sample }: Fate, way: number): Scale {
  const values = sample[features.findIndex((feature) => feature.op === "name" && feature.name === state.name)];
  const even = evened(state);
  if (even) return even;
  if (way < Infinity)
    return compressed(variable(state.name), state.initial.op === "number" ? state.initial.value : 0, way);
  const { mean, deviation } = kind === "settles" && values ? momentsOf(values) : { mean: 0, deviation: 0 };
  return deviation > 1e-6 * Math.abs(mean)
    ? compressed(variable(state.name), mean, LINEAR_DEVIATIONS * deviation)
    : plain(state);
}

export function momentsOf(values: Float64Array): { mean: number; deviation: number } {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  return {
    mean,
    deviation: Math.sqrt(values.reduce((sum, value) => sum + (value - mean) * (value - mean), 0) / values.length),
  };
}
