import type { Grid1d } from "@girsanov/pde-fd";
import type { GradedAxis } from "../../../assembly/time-axis.js";
import type { Way } from "../line/fine.js";
import { apply, type Expr, number, variable } from "@girsanov/model/formula";
import { clipped, isZero } from "../../../analysis/formulas.js";
import { axisOver, indexAxis, type Tables } from "../../../assembly/tables.js";
import { layerArguments, layerAxes } from "../line/parameter-axis.js";
import { clamp, evenlySpaced, linearAt } from "../../../math/numbers.js";
import { rounded } from "../line/shift.js";
import type { BarrierFamily, BarrierSlice } from "./equation.js";

const MOST_ENTRIES = 105_000;
const LEAST_POINTS = 48;
/** The shift is capped at this multiple of its typical size, plus this one of 1/√(time left). */
const [CAP_OF_TYPICAL, CAP_OF_TIME] = [2, 3];

/** v in every phase, along one route to the event. */
export interface BarrierSolution extends Way {
  readonly grid: Grid1d;
  readonly clock: GradedAxis;
  readonly typicalShift: number;
  /** How far log v moves at half the nodes and steps. */
  readonly change: number;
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

/** The table of ∂ log v, by layer, open phase, level and state. */
function gradientTable({ layers, grid, clock: { times } }: BarrierSolution, open: readonly number[], points: number): number[] {
  const positions = evenlySpaced({ min: 0, max: grid.nodes - 1 }, points);
  return layers.flatMap((layer) => {
    const slice = layer.slice as BarrierSlice;
    const chainsAt = slice.chainsOn(grid);
    // The margins of the solver's step that ended on each level.
    const chains = times
      .slice(1)
      .map((next, level) => chainsAt(times[level] + (next - times[level]) / (2 * slice.family.substeps)));
    return open.flatMap((phase, k) =>
      chains.flatMap((chain, level) => {
        const slopes = continued(chain[k].slopes(slice.logValues[level][phase]));
        return rounded(positions.map((position) => linearAt(slopes, position)));
      }),
    );
  });
}

/**
 * The shifts σₖ·∂ log v in the path's phase. A path that has won is left alone. One that has lost is steered as if
 * it had not, since its partner on a coarser time grid may still be alive.
 */
export function barrierShifts(solution: BarrierSolution, tables: Tables): Expr[] {
  const { layers, grid, clock, typicalShift } = solution;
  const { model, prospects } = layers[0].slice.family as BarrierFamily;
  const { problem, chart } = model;
  const [{ name, diffusion }] = problem.states;
  const open = [...prospects.keys()].filter((phase) => prospects[phase] === "open");
  const levels = clock.times.length - 1;
  const points = Math.floor(clamp(MOST_ENTRIES / (layers.length * open.length * levels), LEAST_POINTS, grid.nodes));
  const axes = [
    ...layerAxes(layers),
    ...(open.length > 1 ? [indexAxis(open.length, "step")] : []),
    indexAxis(levels),
    axisOver(grid, points),
  ];

  const flags = problem.flags.map(({ name }) => variable(name));
  const slots = prospects.map((_, phase) => open.filter((earlier) => (earlier & phase) === earlier).at(-1)!);
  const positions = slots.map((phase) => open.indexOf(phase));
  const slot = open.length > 1 ? [ofPhase(flags, positions)] : [];
  const x = variable(name);
  const place = [...layerArguments(solution, tables), ...slot, clock.argument, chart.formula(x)];
  const gradient = tables.add("gradient", axes, gradientTable(solution, open, points))(...place);
  const limit = apply("add", CAP_OF_TYPICAL * typicalShift, apply("div", CAP_OF_TIME, apply("sqrt", clock.timeLeft)));
  const isSteered = ofPhase(
    flags,
    prospects.map((prospect) => Number(prospect !== "won")),
  );
  return diffusion.map((sigma) => {
    if (isZero(sigma)) return sigma;
    const shift = apply("mul", chart.noise(sigma, x), gradient);
    return apply("mul", isSteered, clipped(shift, limit));
  });
}
