import { apply, type Expr, variable } from "@girsanov/model/formula";
import type { Control, ControlComponent } from "@girsanov/sde";
import { clipped, sum } from "../../analysis/formulas.js";
import { Tables } from "../../assembly/tables.js";
import { gaussianTilt, translation } from "../../assembly/tilts.js";
import { type Series, seriesOn, weightedSum } from "../../assembly/time-axis.js";
import { rowsOf } from "../../math/matrices.js";
import { addScaled, norm } from "../../math/vectors.js";
import { boundaryShifts, type Conditioned } from "./boundaries.js";
import { EulerChain } from "./euler-chain.js";
import type { Extremal } from "./expansion.js";
import type { Curvatures, Hamiltonian } from "./hamiltonian.js";

/** A feedback with more entries than this is replaced by one of low rank with at most this many. */
const MOST_GAINS = 1200;
const RANK_TOLERANCE = 1e-3;
/** With more initial draws than this, they are only shifted. */
const MOST_CORRELATED_DRAWS = 24;
/** The feedback may undo this many of the noise's deviations over the time that is left. */
const FEEDBACK_LIMIT = 8;

export interface ComponentPlan {
  readonly route: Extremal;
  readonly order: 1 | 2;
  readonly share: number;
  /** Steers by the boundaries themselves, and not by their Gaussian likeness. */
  readonly conditioned?: Conditioned;
}

/** The slope of the shift in y along the route, ∂(σᵀθ)/∂y + σᵀK: noises × dimension. */
function gainAt(
  system: Hamiltonian,
  { trajectory, expansion }: Extremal,
  t: number,
  curvatures: Curvatures,
): Float64Array {
  const { sigma, shiftSlope } = system.curvatures(t, trajectory(t), curvatures);
  const [gain, hessian] = [shiftSlope.slice(), rowsOf(expansion!.hessian(t), system.dimension)];
  const rows = rowsOf(gain, system.dimension);
  rowsOf(sigma, system.dimension).forEach((row, k) =>
    row.forEach((entry, j) => entry && addScaled(rows[k], entry, hessian[j])),
  );
  return gain;
}

/** Gaussian elimination with full pivoting, stopped early: the gain as a sum of at most `rank` products column × row. */
function factorise(
  gain: Float64Array,
  scales: Float64Array,
  rank: number,
): { column: Float64Array; row: Float64Array }[] {
  const { length } = scales;
  const factors = [];
  const size = (at: number): number => Math.abs(gain[at]) * scales[at % length];
  for (let first = 0; factors.length < rank;) {
    let pivot = 0;
    for (let at = 1; at < gain.length; at++) if (size(at) > size(pivot)) pivot = at;
    first ||= size(pivot);
    if (!(size(pivot) > RANK_TOLERANCE * first)) break;
    const row = gain.slice(pivot - (pivot % length), pivot - (pivot % length) + length);
    const column = new Float64Array(gain.length / length).map(
      (_, k) => gain[k * length + (pivot % length)] / gain[pivot],
    );
    column.forEach((factor, k) => addScaled(gain.subarray(k * length, (k + 1) * length), -factor, row));
    factors.push({ column, row });
  }
  return factors;
}

function feedbackOf(system: Hamiltonian, route: Extremal, series: Series, scales: Float64Array): Expr[] {
  const { dimension, noises, coordinates } = system;
  const { times } = route.timeAxis;
  const points = times.map(route.trajectory);
  const deviations = coordinates.map((name, j) => apply("sub", variable(name), series(points.map((y) => y[j]))));
  const curvatures = system.newCurvatures();
  const gains = times.map((t) => gainAt(system, route, t, curvatures));
  const each = Array.from({ length: noises }, (_, k) => k);
  if (noises * dimension <= MOST_GAINS / 2)
    return each.map((k) => weightedSum(series, deviations, (j) => gains.map((gain) => gain[k * dimension + j])));

  // Factors need not be continuous in time, so each is held over an interval: that of its earlier, weaker end.
  const factored = gains.map((gain) => factorise(gain, scales, Math.ceil(MOST_GAINS / (noises + dimension))));
  const held = factored.map((factors, i) => factored[i + 1] ?? factors);
  const stepwise: Series = (values) => series(values, "step");
  const modes = Array.from({ length: Math.max(...held.map(({ length }) => length)) }, (_, r) =>
    weightedSum(stepwise, deviations, (j) => held.map((factors) => factors[r]?.row[j] ?? 0)),
  );
  return each.map((k) => weightedSum(stepwise, modes, (r) => held.map((factors) => factors[r]?.column[k] ?? 0)));
}

/** σᵀθ at first order, and σᵀ∇V linearised about the instanton at second. */
export function componentOf({ system, deviations }: EulerChain, plan: ComponentPlan, tables: Tables): ControlComponent {
  const { dimension, states, problem } = system;
  const { order, share, conditioned } = plan;
  const { route } = conditioned ?? plan;
  const { trajectory, timeAxis } = route;
  const series = seriesOn(timeAxis, tables);

  // σ is taken on the instanton: with σ(x), paths of a geometric model can run away.
  const along = Array.from(timeAxis.times, route.shift);
  let shifts = problem.noises.map((_, k) => series(along.map((shift) => shift[k])));
  const expansion = order === 2 ? route.expansion : undefined;
  if (expansion) {
    const limit = apply(
      "add",
      2 * Math.max(...along.map(norm)),
      apply("div", FEEDBACK_LIMIT, apply("sqrt", timeAxis.timeLeft)),
    );
    const feedbacks = [
      feedbackOf(system, route, series, deviations),
      ...(conditioned ? boundaryShifts(conditioned, series, tables) : []),
    ];
    shifts = shifts.map((shift, k) => apply("add", shift, clipped(sum(feedbacks.map((each) => each[k])), limit)));
  }
  if (dimension === states) return { share, shifts };
  const root = expansion && dimension - states <= MOST_CORRELATED_DRAWS ? plan.route.expansion?.precision : undefined;
  const centre = trajectory(0).subarray(states, dimension);
  return { share, shifts, tilt: root ? gaussianTilt(problem.draws, centre, root) : translation(problem.draws, centre) };
}

/** The control of one route alone. */
export function controlOf(chain: EulerChain, route: Extremal, order: 1 | 2): Control {
  const tables = new Tables();
  return tables.control("pilot", [componentOf(chain, { route, order, share: 1 }, tables)]);
}
