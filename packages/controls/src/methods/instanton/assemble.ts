import { apply, type Expr, number } from "@girsanov/model/formula";
import type { Control, ControlComponent, Sliced } from "@girsanov/sde";
import { clipped, isZero, sum } from "../../analysis/formulas.js";
import { Tables } from "../../assembly/tables.js";
import { gaussianTilt, translation } from "../../assembly/tilts.js";
import { type Series, seriesOn, weightedSum } from "../../assembly/time-axis.js";
import { type Rows, rowsOf } from "../../math/matrices.js";
import { greatest } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import { addScaled, norm } from "../../math/vectors.js";
import { boundaryPulls, type Conditioned, type Pull } from "./boundaries.js";
import type { Curvatures } from "./curvatures.js";
import { EulerChain } from "./euler-chain.js";
import type { Extremal } from "./expansion.js";
import { supportOf } from "./frame.js";
import type { Hamiltonian } from "./hamiltonian.js";

/** A feedback with more entries than this is replaced by one of low rank with at most this many. */
const MOST_GAINS = 1200;
const RANK_TOLERANCE = 1e-3;
/** With more initial draws than this, they are only shifted. */
const MOST_CORRELATED_DRAWS = 24;
/** The feedback may undo this many of the noise's deviations over the time that is left. */
const FEEDBACK_LIMIT = 8;

/** The slope of the shift in y along the route, ∂(σᵀθ)/∂y + σᵀK: noises × dimension. */
function gainAt(system: Hamiltonian, { trajectory, expansion }: Extremal, t: number): Float64Array[] {
  const { sigma, shiftSlope } = system.curvatures(t, trajectory(t));
  const [gain, hessian] = [shiftSlope.slice(), expansion!.hessian(t)].map((flat) => rowsOf(flat, system.dimension));
  rowsOf(sigma, system.dimension).forEach((row, k) => row.forEach((x, j) => x && addScaled(gain[k], x, hessian[j])));
  return gain;
}

/** Gaussian elimination with full pivoting, stopped early: the gain as a sum of at most `rank` products column × row. */
function factorise(gain: Rows, scales: Float64Array, rank: number): { column: number[]; row: Float64Array }[] {
  const factors = [];
  for (let first = 0; factors.length < rank;) {
    let [k, j, size] = [0, 0, 0];
    gain.forEach((row, i) => {
      for (let l = 0; l < row.length; l++)
        if (Math.abs(row[l]) * scales[l] > size) [k, j, size] = [i, l, Math.abs(row[l]) * scales[l]];
    });
    first ||= size;
    if (!(size > RANK_TOLERANCE * first)) break;
    const [row, column] = [gain[k].slice(), gain.map((each) => each[j] / gain[k][j])];
    gain.forEach((each, i) => addScaled(each, -column[i], row));
    factors.push({ column, row });
  }
  return factors;
}

function* feedbackOf(
  system: Hamiltonian,
  route: Extremal,
  deviations: readonly Expr[],
  series: Series,
): Sliced<Expr[]> {
  const [{ dimension, noises }, { times }, { scales }] = [system, route.timeAxis, route.frame];
  const each = [...system.problem.noises.keys()];
  const isFull = noises * dimension <= MOST_GAINS / 2;
  const gains: Rows[] = [];
  const factored: ReturnType<typeof factorise>[] = [];
  for (const t of times) {
    const gain = gainAt(system, route, t);
    if (isFull) gains.push(gain);
    else factored.push(factorise(gain, scales, Math.ceil(MOST_GAINS / (noises + dimension))));
    charge(2e4 + 500 * dimension ** 2);
    yield;
  }
  if (isFull) return each.map((k) => weightedSum(series, deviations, (j) => gains.map((gain) => gain[k][j])));
  // Factors need not be continuous in time, so each is held over an interval: that of its earlier, weaker end.
  const held = factored.map((factors, i) => factored[i + 1] ?? factors);
  const stepwise: Series = (values) => series(values, "step");
  const modes = Array.from({ length: Math.max(...held.map(({ length }) => length)) }, (_, r) =>
    weightedSum(stepwise, deviations, (j) => held.map((factors) => factors[r]?.row[j] ?? 0)),
  );
  return each.map((k) => weightedSum(stepwise, modes, (r) => held.map((factors) => factors[r]?.column[k] ?? 0)));
}

function* wholeFeedback(
  system: Hamiltonian,
  route: Extremal,
  deviations: readonly Expr[],
  pulls: readonly Pull[],
  series: Series,
): Sliced<Expr[]> {
  const { times } = route.timeAxis;
  const directions = pulls.map(({ slopes }) =>
    slopes.map((p, i) => system.shift(times[i], route.trajectory(times[i]), p)),
  );
  return (yield* feedbackOf(system, route, deviations, series)).map((own, k) =>
    sum([
      own,
      ...pulls.map(({ factor }, b) => weightedSum(series, [factor], () => directions[b].map((each) => each[k]))),
    ]),
  );
}

/** ∇V is summed in the frame's few coordinates, and only then spread over the noises. */
function* reducedFeedback(
  route: Extremal,
  deviations: readonly Expr[],
  pulls: readonly Pull[],
  series: Series,
): Sliced<Expr[]> {
  const { frame, trajectory, timeAxis, expansion } = route;
  const [hessians, curvatures] = [timeAxis.times.map(expansion!.hessian), new Array<Curvatures>()];
  for (const t of timeAxis.times) {
    curvatures.push(frame.curvatures(t, trajectory(t)));
    yield;
  }
  const { size } = frame;
  const gradient = deviations.map((_, r) =>
    weightedSum(series, [...deviations, ...pulls.map(({ factor }) => factor)], (s) =>
      s < size ? hessians.map((hessian) => hessian[r * size + s]) : pulls[s - size].slopes.map((p) => p[r]),
    ),
  );
  return Array.from({ length: curvatures[0].sigma.length / size }, (_, k) =>
    weightedSum(series, [...gradient, ...deviations], (r) =>
      curvatures.map(({ sigma, shiftSlope }) => (r < size ? sigma : shiftSlope)[k * size + (r % size)]),
    ),
  );
}

/**
 * σᵀθ at first order, and σᵀ∇V linearised about the instanton at second. With `conditioned`, it steers by the boundaries
 * themselves and not by their Gaussian likeness.
 */
export function* componentOf(
  chain: EulerChain,
  soft: Extremal,
  order: 1 | 2,
  tables: Tables,
  conditioned?: Conditioned,
): Sliced<ControlComponent> {
  const { system } = chain;
  const { dimension, states, problem } = system;
  const route = conditioned?.route ?? soft;
  const { trajectory, timeAxis, frame } = route;
  const series = seriesOn(timeAxis, tables);

  // σ is taken on the instanton: with σ(x), paths of a geometric model can run away.
  const along = Array.from(timeAxis.times, route.shift);
  const support = frame.isWhole ? undefined : supportOf(along);
  let shifts = problem.noises.map((_, k) => (support?.[k] === 0 ? number(0) : series(along.map((shift) => shift[k]))));
  const expansion = order === 2 ? route.expansion : undefined;
  if (expansion) {
    const undone = apply("div", FEEDBACK_LIMIT, apply("sqrt", timeAxis.timeLeft));
    const limit = apply("add", 2 * greatest(along.map(norm)), undone);
    const points = timeAxis.times.map((t) => frame.project(trajectory(t)));
    const deviations = frame.formulas.map((z, j) => apply("sub", z, series(points.map((point) => point[j]))));
    const pulls = conditioned ? boundaryPulls(conditioned, deviations, series, tables) : [];
    const feedback = yield* frame.isWhole
      ? wholeFeedback(system, route, deviations, pulls, series)
      : reducedFeedback(route, deviations, pulls, series);
    shifts = shifts.map((shift, k) =>
      support && isZero(feedback[k]) ? shift : apply("add", shift, clipped(feedback[k], limit)),
    );
  }
  if (dimension === states) return { share: 1, shifts };
  const root =
    expansion && frame.isWhole && dimension - states <= MOST_CORRELATED_DRAWS ? soft.expansion?.precision : undefined;
  const centre = trajectory(0).subarray(states, dimension);
  const tilt = root ? gaussianTilt(problem.draws, centre, root) : translation(problem.draws, centre);
  return { share: 1, shifts, tilt };
}

/** The control of one route alone. */
export function* controlOf(chain: EulerChain, route: Extremal, order: 1 | 2): Sliced<Control> {
  const tables = new Tables();
  return tables.control("pilot", [yield* componentOf(chain, route, order, tables)]);
}
