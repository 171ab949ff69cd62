import { apply, type Expr, number, variable } from "@girsanov/model/formula";
import type { Grid1d } from "@girsanov/pde-fd";
import type { Sliced } from "@girsanov/sde";
import { clipped, isZero } from "../../../analysis/formulas.js";
import { axisOver, indexAxis, type Tables } from "../../../assembly/tables.js";
import type { GradedAxis } from "../../../assembly/time-axis.js";
import { clamp, evenlySpaced, linearAt } from "../../../math/numbers.js";
import type { RouteSolution } from "../line/fine.js";
import { indexArguments, indexAxes } from "../line/index-axis.js";
import { rounded } from "../line/shift.js";
import type { BarrierEquation, BarrierFamily } from "./equation.js";

const MOST_ENTRIES = 105_000;
const LEAST_POINTS = 48;
/** The shift is limited to this multiple of its typical size, plus this one of 1/√(time left). */
const [LIMIT_OF_TYPICAL, LIMIT_OF_TIME] = [2, 3];

/** v in every phase, along one route to the event. */
export interface BarrierRoute extends RouteSolution {
  readonly grid: Grid1d;
  readonly timeAxis: GradedAxis;
  readonly typicalShift: number;
  /** How far log v moves at half the nodes and steps. */
  readonly change: number;
  /** Whether that is little enough to trust more than the rate. */
  readonly isResolved: boolean;
}

/** Gives each node without a slope the nearest one, so that interpolation holds up to a barrier. */
function continued(slopes: Float64Array): Float64Array {
  const distances = slopes.map((slope) => (Number.isFinite(slope) ? 0 : Infinity));
  const pass = (i: number, from: number): void => {
    if (distances[from] + 1 < distances[i]) [distances[i], slopes[i]] = [distances[from] + 1, slopes[from]];
  };
  for (let i = 1; i < slopes.length; i++) pass(i, i - 1);
  for (let i = slopes.length - 2; i >= 0; i--) pass(i, i + 1);
  return distances[0] === Infinity ? slopes.fill(0) : slopes;
}

/** The formula that takes its value in `byPhase` from the flags. */
function ofPhase(flags: readonly Expr[], byPhase: readonly number[]): Expr {
  if (byPhase.every((value) => value === byPhase[0])) return number(byPhase[0]);
  const [rest, half] = [flags.slice(0, -1), byPhase.length / 2];
  return apply("if", flags[rest.length], ofPhase(rest, byPhase.slice(half)), ofPhase(rest, byPhase.slice(0, half)));
}

/** The table of ∂ log v, by parameter index, open phase, level and state. */
function* gradientTable(
  { solutions, grid, timeAxis: { times } }: BarrierRoute,
  open: readonly number[],
  points: number,
): Sliced<number[]> {
  const positions = evenlySpaced({ min: 0, max: grid.nodes - 1 }, points);
  const values: number[] = [];
  for (const solution of solutions) {
    const equation = solution.equation as BarrierEquation;
    const chainsAt = equation.chainsOn(grid);
    const rows = open.map((): number[] => []);
    for (let level = 0; level < times.length - 1; level++) {
      // The margins of the solver's step that ended on this level.
      const chains = chainsAt(times[level] + (times[level + 1] - times[level]) / (2 * equation.family.substeps));
      open.forEach((phase, k) => {
        const slopes = continued(chains[k].slopes(equation.logValues[level][phase]));
        rows[k].push(...rounded(positions.map((position) => linearAt(slopes, position))));
      });
      yield;
    }
    for (const row of rows) for (const value of row) values.push(value);
  }
  return values;
}

/**
 * The shifts σₖ·∂ log v in the path's phase. Once G is sure to be a constant, the path is left alone. If that is 0
 * it is steered on, since its partner on a coarser time grid may still be alive.
 */
export function* barrierShifts(route: BarrierRoute, tables: Tables): Sliced<Expr[]> {
  const { solutions, grid, timeAxis, typicalShift } = route;
  const { model, kinds } = solutions[0].equation.family as BarrierFamily;
  const { problem, chart } = model;
  const [{ name, diffusion }] = problem.states;
  const open = [...kinds.keys()].filter((phase) => kinds[phase] === "open");
  const levels = timeAxis.times.length - 1;
  const points = Math.floor(clamp(MOST_ENTRIES / (solutions.length * open.length * levels), LEAST_POINTS, grid.nodes));
  const axes = [
    ...indexAxes(solutions),
    ...(open.length > 1 ? [indexAxis(open.length, "step")] : []),
    indexAxis(levels),
    axisOver(grid, points),
  ];

  const flags = problem.flags.map(({ name }) => variable(name));
  const slots = kinds.map((_, phase) => open.filter((earlier) => (earlier & phase) === earlier).at(-1)!);
  const positions = slots.map((phase) => open.indexOf(phase));
  const slot = open.length > 1 ? [ofPhase(flags, positions)] : [];
  const x = variable(name);
  const place = [...indexArguments(route, tables), ...slot, timeAxis.argument, chart.formula(x)];
  const gradient = tables.add("gradient", axes, yield* gradientTable(route, open, points))(...place);
  const limit = apply(
    "add",
    LIMIT_OF_TYPICAL * typicalShift,
    apply("div", LIMIT_OF_TIME, apply("sqrt", timeAxis.timeLeft)),
  );
  const isSteered = ofPhase(
    flags,
    kinds.map((kind) => Number(kind !== "constant")),
  );
  return diffusion.map((sigma) => {
    if (isZero(sigma)) return sigma;
    const shift = apply("mul", chart.noise(sigma, x), gradient);
    return apply("mul", isSteered, clipped(shift, limit));
  });
}
