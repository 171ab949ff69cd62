import { apply, differentiate, type Expr, number, variable } from "@girsanov/model/formula";
import type { HeldNoise, Step } from "./assignments.js";
import { runOnFormulas } from "./elimination.js";
import type { Jacobian } from "./jacobian.js";
import { carryName, partialName, STEP } from "./names.js";
import { namesAny, product, sum } from "./terms.js";

// The L-stable method ROS2 of Verwer, Spee, Blom and Hundsdorfer (1999), with the step's noise g as a constant force:
//   W·k₁ = h·b(t, X) + g + γh²·∂ₜb,                    W = I − γh·J(t, X),
//   W·k₂ = h·b(t + h, X + k₁) + g − γh²·∂ₜb − 2k₁,     X₊ = X + (3k₁ + k₂)/2.
// Its order is 2 for any J, and for J = 0 it is Heun's. Running integrals take that one.

const GAMMA = 1 - Math.SQRT1_2;
const TIME = new Set(["t"]);

export function rosenbrock({ names, drift, noise, inside }: HeldNoise, { rows, elimination }: Jacobian): Step {
  const [h, n] = [variable(STEP), rows.length];
  const gammaH = product(GAMMA, h);
  const factors = Array.from({ length: elimination.size }, (_, at) => number(Number(at >= n && at < 2 * n)));
  rows.forEach((row, i) =>
    [...row.values()].forEach((entry, k) => {
      const at = elimination.places[i][k];
      factors[at] = apply("sub", factors[at], product(gammaH, inside(entry)));
    }),
  );
  const factoring = runOnFormulas(elimination.factor, factors);
  const solve = (matrix: readonly Expr[], sides: readonly Expr[]): { k: Expr[]; chain: Expr[] } => {
    const z = [...sides.slice(0, n), ...matrix.slice(n)];
    const chain = runOnFormulas(elimination.solve, z);
    return { k: [...z.slice(0, n), ...sides.slice(n)], chain };
  };
  const trends = drift.first.map((b, i) =>
    i < n && namesAny(b, TIME) ? product(gammaH, h, differentiate(b, "t")) : number(0),
  );
  const one = solve(
    factors,
    names.map((_, i) => sum([product(drift.first[i], h), noise[i], trends[i]])),
  );
  // Factors of a constant J are the same for all paths, and cost next to nothing to compute again.
  const isConstant = rows.every((row) => [...row.values()].every(({ op }) => op === "number"));
  const kept = isConstant ? [] : factors.slice(n).map((factor, at) => [`factor ${at}`, factor, names[0]] as const);
  const two = solve(
    isConstant ? factors : [...factors.slice(0, n), ...kept.map(([name]) => variable(name))],
    names.map((name, i) => sum([product(drift.second[i], h), variable(carryName(name))])),
  );
  return {
    first: [
      ...names.flatMap((name, i) => [
        [name, apply("add", variable(name), one.k[i]), name] as const,
        [partialName(name), apply("add", variable(name), product(1.5, one.k[i])), name] as const,
        [carryName(name), apply("sub", noise[i], sum([trends[i], product(2, one.k[i])])), name] as const,
      ]),
      ...kept,
    ],
    second: names.map((name, i) => [name, apply("add", variable(partialName(name)), product(0.5, two.k[i])), name]),
    chains: { first: [...factoring, ...one.chain], second: [...(isConstant ? factoring : []), ...two.chain] },
  };
}
