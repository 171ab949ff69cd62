import { apply, differentiate, type Expr, simplify } from "@girsanov/model/formula";
import { gradient1d, interpolate1d, solveHjb1d } from "@girsanov/pde-fd";
import type { Axis } from "@girsanov/sde";
import { sum } from "../../analysis/formulas.js";
import type { Tables } from "../../assembly/tables.js";
import { logTimes } from "../../assembly/time-axis.js";
import { dot, norm } from "../../math/vectors.js";
import type { Curve } from "./curve.js";
import { LevelFunction } from "./level-function.js";

const LEVELS = 65;
/** The last levels are this part of the horizon apart. */
const LAYER = 2e-3;
/** Nodes mirrored beyond a turn of the curve, which make it reflect. */
const MIRRORED = 40;
const CHART_POINTS = 1024;
/** A table with a third axis keeps one in so many times and nodes. */
const COARSE = { time: 2, node: 4 };

/** The observable as a function of the points of the curve. */
export interface Payoff {
  readonly logTerminal: (y: Float64Array) => number;
  readonly potential?: (y: Float64Array) => number;
}

/** V = log E[|G| given g], as if all the points with one value of g moved like the curve's. */
export interface ProjectedValue {
  /** V(0, ρ). */
  readonly start: (rho: number) => number;
  /** V and ∂V/∂ρ at each node, for each of the table's times. */
  readonly logs: readonly Float64Array[];
  readonly slopes: readonly Float64Array[];
}

/** A slope that also depends on how much of an integral is still missing. */
export interface Remainder {
  readonly axis: Axis;
  readonly argument: Expr;
  readonly slopesAt: (time: number, node: number) => number[];
}

/** The diffusion of one function g of the coordinates, with its coefficients read along a curve. */
export class Projection {
  private readonly timeAxis;
  private readonly levels: readonly number[];
  /** The drift and the variance of ρ at each node, for each of the table's times. */
  private readonly coefficients: readonly { drift: number[]; diffusion: number[] }[];

  constructor(
    readonly level: LevelFunction,
    readonly curve: Curve,
  ) {
    const { system } = level;
    const { points, spacing, turns } = curve;
    this.timeAxis = logTimes(system.horizon, LAYER * system.horizon, LEVELS);
    this.levels = points.map((y) => level.value(y));
    const units = Float64Array.from(points, (y) => norm(level.noise(y)));
    const unitSlopes = gradient1d({ min: 0, max: (points.length - 1) * spacing, nodes: points.length }, units);
    const [velocity, still] = [new Float64Array(system.dimension), new Float64Array(system.noises)];
    this.coefficients = Array.from(this.timeAxis.times, () => ({ drift: [], diffusion: [] }));
    points.forEach((y, i) => {
      const [gradient, hessian] = [level.gradient(y), level.hessian(y)];
      // A radius has an infinite drift at the centre, which no grid resolves.
      const clearance = Math.min(turns[0] ? i + 0.5 : Infinity, turns[1] ? points.length - i - 0.5 : Infinity);
      this.timeAxis.times.forEach((t, k) => {
        system.velocity(velocity, t, y, still);
        const variance = (norm(level.noise(y, t, gradient)) / units[i]) ** 2;
        const rate = dot(velocity, gradient) + system.trace(t, y, hessian) / 2 - (variance * unitSlopes[i]) / 2;
        this.coefficients[k].drift.push(rate / units[i] / (1 + (3 / clearance) ** 2));
        this.coefficients[k].diffusion.push(variance);
      });
    });
  }

  /** ρ at a value of g, where node i has ρ = i·spacing. Beyond the curve it is that of the nearer end. */
  rhoOf(g: number): number {
    const { levels } = this;
    const i = levels.findIndex((value) => value > g);
    const node = i < 0 ? levels.length - 1 : i && i - (levels[i] - g) / (levels[i] - levels[i - 1]);
    return node * this.curve.spacing;
  }

  solve({ logTerminal, potential }: Payoff): ProjectedValue | undefined {
    const { points, spacing, turns } = this.curve;
    const { times } = this.timeAxis;
    const last = points.length - 1;
    const [before, after] = turns.map((turn) => (turn ? MIRRORED : 0));
    const grid = { min: -before * spacing, max: (last + after) * spacing, nodes: before + last + 1 + after };
    const folded = (node: number): number => (node < -0.5 ? -1 - node : node > last + 0.5 ? 2 * last + 1 - node : node);
    const potentials = points.map((y) => potential?.(y) ?? 0);
    const solution = solveHjb1d({
      grid,
      times: [...times].reverse(),
      coefficients: (t, x, out) => {
        const k = times.findIndex((time) => time <= t + 1e-9 * times[0]);
        x.forEach((_, at) => {
          const i = folded(at - before);
          out.drift[at] = (i === at - before ? 1 : -1) * this.coefficients[k].drift[i];
          out.diffusion[at] = this.coefficients[k].diffusion[i];
          out.potential[at] = potentials[i];
        });
      },
      logTerminal: (rho) => {
        const node = folded(rho / spacing);
        const i = Math.min(Math.max(Math.floor(node), 0), last - 1);
        const log = logTerminal(points[i].map((value, j) => value + (node - i) * (points[i + 1][j] - value)));
        return log < Infinity ? log : -Infinity;
      },
    });
    if (solution.status !== "ok") return undefined;
    const { logValues } = solution;
    // The data may be −∞, so the level before them stands in for theirs.
    const rows = Array.from(times, (_, k) => logValues[LEVELS - 1 - Math.max(k, 1)]);
    const slopes = rows.map((row) => gradient1d(grid, row).subarray(before));
    return {
      logs: rows.map((row) => row.subarray(before)),
      slopes,
      start: (rho) => interpolate1d(grid, logValues[0], rho),
    };
  }

  /** The shift of each noise at one point: ∂V/∂ρ, in the direction that moves g there. */
  shiftAt({ slopes }: ProjectedValue, t: number, y: Float64Array): Float64Array {
    const noise = this.level.noise(y, t);
    const node = Math.round(this.rhoOf(this.level.value(y)) / this.curve.spacing);
    const k = this.timeAxis.times.findIndex((time) => time <= t);
    const size = (slopes[k][node] * Math.sqrt(this.coefficients[k].diffusion[node])) / norm(noise);
    return noise.map((part) => size * part || 0);
  }

  /** `shiftAt` as formulas. */
  shifts(value: ProjectedValue, tables: Tables, remainder?: Remainder): Expr[] {
    const { level, levels, curve, timeAxis } = this;
    const [{ problem }, g] = [level.system, level.formula];
    const gradient = problem.states.map(({ name }) => differentiate(g, name));
    const noise = problem.noises.map((_, k) =>
      simplify(sum(problem.states.map(({ diffusion }, j) => apply("mul", diffusion[k], gradient[j])))),
    );

    // Near a turn g is quadratic in ρ, so the chart is even in the root of g's distance from that end.
    const [anchor, sign] = curve.turns[1] && !curve.turns[0] ? [levels.at(-1)!, -1] : [levels[0], 1];
    const span = Math.sqrt(levels.at(-1)! - levels[0]);
    const rho = tables.add(
      "projection",
      [{ min: 0, max: span, points: CHART_POINTS, interpolation: "linear" }],
      Array.from({ length: CHART_POINTS }, (_, i) =>
        this.rhoOf(anchor + sign * ((i * span) / (CHART_POINTS - 1)) ** 2),
      ),
    )(apply("sqrt", apply("mul", sign, apply("sub", g, anchor))));
    const strides = remainder ? COARSE : { time: 1, node: 1 };
    const [rows, nodes] = [Math.ceil(LEVELS / strides.time), Math.ceil(levels.length / strides.node)];
    const axes: Axis[] = [
      { ...timeAxis.axis, points: rows },
      { min: 0, max: (nodes - 1) * strides.node * curve.spacing, points: nodes, interpolation: "linear" },
    ];
    const pushes = Array.from({ length: rows * nodes }, (_, at) => {
      const [k, i] = [Math.floor(at / nodes) * strides.time, (at % nodes) * strides.node];
      return (remainder ? remainder.slopesAt(k, i) : [value.slopes[k][i]]).map(
        (slope) => slope * Math.sqrt(this.coefficients[k].diffusion[i]),
      );
    }).flat();
    const push = remainder
      ? tables.add("projection", [...axes, remainder.axis], pushes)(timeAxis.argument, rho, remainder.argument)
      : tables.add("projection", axes, pushes)(timeAxis.argument, rho);
    const size = apply("div", push, apply("sqrt", sum(noise.map((part) => apply("mul", part, part)))));
    return noise.map((part) => simplify(apply("mul", size, part)));
  }
}
