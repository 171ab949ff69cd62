import { apply, type Expr, number, variable } from "@girsanov/model/formula";
import type { Axis } from "@girsanov/sde";
import { combination, isZero } from "../../../analysis/formulas.js";
import type { Tables } from "../../../assembly/tables.js";
import { layerAxes, layerPosition } from "../line/parameter-axis.js";
import { clamp, evenlySpaced, linearAt } from "../../../math/numbers.js";
import { rounded } from "../line/shift.js";
import type { BarrierSolution } from "./barrier.js";
import type { BarrierFamily, BarrierSlice } from "./equation.js";

const MOST_ENTRIES = 105_000;
const LEAST_POINTS = 48;
/** The shift is capped at this multiple of its typical size, plus this one of 1/√(time left). */
const [CAP_OF_TYPICAL, CAP_OF_TIME] = [2, 3];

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

/** The position of `t` among the levels of `levelsBefore`, and the root of the time to the next deadline. */
function clockOf(deadlines: readonly number[], count: number): Expr[] {
  const t = variable("t");
  return deadlines
    .map((end, k) => {
      const length = end - (deadlines[k - 1] ?? 0);
      const root = apply("sqrt", apply("max", apply("sub", end, t), length / count ** 2));
      return [apply("sub", (k + 1) * count, apply("mul", count / Math.sqrt(length), root)), root];
    })
    .reduceRight((later, own, k) => own.map((value, j) => apply("if", apply("lt", t, deadlines[k]), value, later[j])));
}

/** The table of ∂ log v, by layer, open phase, level and state. */
function gradientTable({ layers, grid, times }: BarrierSolution, open: readonly number[], points: number): number[] {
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
  const { layers, grid, times, index, typicalShift } = solution;
  const { model, prospects, deadlines } = layers[0].slice.family as BarrierFamily;
  const { problem, chart } = model;
  const [{ name, diffusion }] = problem.states;
  const open = [...prospects.keys()].filter((phase) => prospects[phase] === "open");
  const levels = times.length - 1;
  const points = Math.floor(clamp(MOST_ENTRIES / (layers.length * open.length * levels), LEAST_POINTS, grid.nodes));
  const counted = (points: number, interpolation: Axis["interpolation"]): Axis[] =>
    points > 1 ? [{ min: 0, max: points - 1, points, interpolation }] : [];
  const axes: Axis[] = [
    ...layerAxes(layers),
    ...counted(open.length, "step"),
    ...counted(levels, "linear"),
    { min: grid.min, max: grid.max, points, interpolation: "linear" },
  ];

  const flags = problem.flags.map(({ name }) => variable(name));
  const slots = prospects.map((_, phase) => open.filter((earlier) => (earlier & phase) === earlier).at(-1)!);
  const slot =
    open.length > 1
      ? [
          ofPhase(
            flags,
            slots.map((phase) => open.indexOf(phase)),
          ),
        ]
      : [];
  const s = index && combination(index.direction, problem.draws);
  const layer = s && layers.length > 1 ? [tables.perParticle("layer", layerPosition(layers, s, tables))] : [];
  const [clock, rootLeft] = clockOf(deadlines, levels / deadlines.length);
  const x = variable(name);
  const gradient = tables.add("gradient", axes, gradientTable(solution, open, points))(
    ...layer,
    ...slot,
    clock,
    chart.formula(x),
  );
  const cap = apply("add", CAP_OF_TYPICAL * typicalShift, apply("div", CAP_OF_TIME, rootLeft));
  const isSteered = ofPhase(
    flags,
    prospects.map((prospect) => Number(prospect !== "won")),
  );
  return diffusion.map((sigma) => {
    if (isZero(sigma)) return sigma;
    const shift = apply("mul", chart.noise(sigma, x), gradient);
    return apply("mul", isSteered, apply("max", apply("min", shift, cap), apply("neg", cap)));
  });
}
