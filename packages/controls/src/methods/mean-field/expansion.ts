import { differentiate, type Expr } from "@girsanov/model/formula";
import { zeros } from "../../math/matrices.js";
import { addScaled, dot } from "../../math/vectors.js";
import type { GridFormulas } from "./grid-formulas.js";
import { type MomentPath, SUBCELLS, type Sweep } from "./sweep.js";

/** How one step depends on the moments. A function has a value at each site, then a weight for each integral. */
export interface Terms {
  /** For each moment, the function whose mean changes as it does, through nested means too. */
  readonly features: readonly Float64Array[];
  /** ∂H/∂m as functions, and the mean of ∂²H/∂m². */
  readonly costates: readonly Float64Array[];
  readonly curvature: readonly Float64Array[];
  /** By moment: the slopes of the drift and the variance at each site, and of each integral's rate. */
  readonly driftSlopes: readonly Float64Array[];
  readonly varianceSlopes: readonly Float64Array[];
  readonly rateSlopes: readonly Float64Array[];
}

/** The terms of each step of the sweep's last run, which was along `path`, and of the horizon. */
export function expansionOf(sweep: Sweep, path: MomentPath): (step: number) => Terms {
  const { moments, integrals, drift, variance } = sweep.population;
  const { sites } = sweep.chain;
  const count = moments.length;
  const slopes = (formula: Expr): Expr[] => moments.map(({ name }) => differentiate(formula, name));
  const features = moments.map(({ formula }) => formula);
  const compiled = sweep.hamiltonians.map((hamiltonian, end): GridFormulas[] =>
    [features, features.flatMap(slopes), slopes(hamiltonian), slopes(hamiltonian).flatMap(slopes)].map((formulas) =>
      sweep.compile(formulas, end === 1),
    ),
  );
  const motion = [[drift], [variance], integrals.map(({ formula }) => formula)].map((formulas) =>
    sweep.compile(formulas.flatMap(slopes), false),
  );

  return (step) => {
    const atEnd = step === sweep.grid.steps;
    const law = atEnd ? sweep.endLaw : sweep.law[step];
    const scalars = sweep.scalarsAt(path, step);
    if (!atEnd) sweep.loadDerivatives(step);
    const [values, nesting, costates, curvatures] = compiled[Number(atEnd)].map((evaluate) => evaluate(scalars));
    const asFunction = (column: Float64Array): Float64Array => {
      const result = new Float64Array(sites + integrals.length);
      if (!atEnd) result.set(column);
      else column.forEach((value, i) => (result[Math.floor(i / SUBCELLS)] += value / SUBCELLS));
      return result;
    };
    const total = values.map(asFunction);
    const curvature = zeros(count, count);
    for (let j = 0; j < count; j++) {
      for (let i = 0; i < j; i++) addScaled(total[j], dot(law, nesting[j * count + i]), total[i]);
      for (let i = 0; i < count; i++) curvature[j][i] = dot(law, curvatures[j * count + i]);
    }
    const [driftSlopes, varianceSlopes, rates] = motion.map((evaluate) => evaluate(scalars));
    const rateSlopes = moments.map((_, j) => Float64Array.from(integrals, (_, i) => rates[i * count + j][0]));
    return { features: total, costates: costates.map(asFunction), curvature, driftSlopes, varianceSlopes, rateSlopes };
  };
}
