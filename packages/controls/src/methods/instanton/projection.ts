import { apply, differentiate, type Expr, simplify } from "@girsanov/model/formula";
import { gradient1d, interpolate1d } from "@girsanov/pde-fd";
import { solveHjb1dInSlices } from "@girsanov/pde-fd/internal";
import type { Axis, Sliced } from "@girsanov/sde";
import { alongNoises, isZero, sum } from "../../analysis/formulas.js";
import { axisOver, type Tables } from "../../assembly/tables.js";
import { logTimes } from "../../assembly/time-axis.js";
import { evenlySpaced, indexAmong } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import { addScaled, dot, norm, vectorAt } from "../../math/vectors.js";
import { LevelFunction } from "./hamiltonian.js";

const [NODES, LEVELS] = [300, 65];
/** The curve goes this many of the noise's deviations over the horizon beyond each end of the route. */
const REACH = 3;
const [FLOW_STEPS, MOST_HALVINGS] = [200, 10];
/** The last levels are this part of the horizon apart. */
const LAYER = 2e-3;
/** Nodes mirrored beyond a turn of the curve, which make it reflect. */
const MIRRORED = 40;
const CHART_POINTS = 1024;
/** A table with a third axis keeps one in so many times and nodes. */
const COARSE = { time: 2, node: 4 };

/** One point for each value of g, evenly spaced in Lamperti's coordinate ρ, in which g's noise is 1. */
export interface Curve {
  readonly points: readonly Float64Array[];
  readonly spacing: number;
  /** Whether g has an extreme, half a spacing beyond the first point and the last, as a radius has at the centre. */
  readonly turns: readonly [boolean, boolean];
}

/** Follows the noise that moves g, up (sign 1) or down, until g turns. */
function flow(level: LevelFunction, from: Float64Array, sign: number): { points: Float64Array[]; turns: boolean } {
  const { system } = level;
  const points: Float64Array[] = [];
  const still = new Float64Array(system.noises);
  let [y, step, halvings] = [from, (REACH * Math.sqrt(system.horizon)) / FLOW_STEPS, 0];
  while (points.length < FLOW_STEPS && halvings < MOST_HALVINGS) {
    const [pushed, free, noise] = [new Float64Array(y.length), new Float64Array(y.length), level.noise(y)];
    system.velocity(pushed, system.horizon, y, addScaled(still.slice(), 1 / norm(noise), noise));
    system.velocity(free, system.horizon, y, still);
    const next = addScaled(y.slice(), sign * step, addScaled(pushed, -1, free));
    const gain = sign * (level.value(next) - level.value(y));
    if (gain > 0.6 * step * norm(noise) && isRegular(level, next)) points.push((y = next));
    else [step, halvings] = [step / 2, halvings + 1];
  }
  return { points, turns: halvings > 0 };
}

function isRegular(level: LevelFunction, y: Float64Array): boolean {
  const size = norm(level.noise(y));
  return size > 0 && size < Infinity;
}

/** The curve along a path's last rise in g, and beyond its ends; `undefined` where g has no noise of its own. */
export function curveAlong(level: LevelFunction, whole: readonly Float64Array[]): Curve | undefined {
  const path = whole.filter((y) => isRegular(level, y));
  if (path.length === 0) return undefined;
  const peak = path.reduce((best, y, i) => (level.value(y) >= level.value(path[best]) ? i : best), 0);
  const rise = [path[peak]];
  for (const y of path.slice(0, peak).reverse()) if (level.value(y) < level.value(rise[0])) rise.unshift(y);
  const [below, above] = [flow(level, rise[0], -1), flow(level, path[peak], 1)];
  const line = [...below.points.reverse(), ...rise, ...above.points];
  const lengths = [0];
  for (let i = 1; i < line.length; i++) {
    const noise = (norm(level.noise(line[i])) + norm(level.noise(line[i - 1]))) / 2;
    lengths.push(lengths[i - 1] + (level.value(line[i]) - level.value(line[i - 1])) / noise);
  }
  const spacing = lengths.at(-1)! / NODES;
  if (!(spacing > 0 && spacing < Infinity)) return undefined;
  const points = Array.from({ length: NODES }, (_, i) => vectorAt(line, indexAmong(lengths, (i + 0.5) * spacing)));
  return { points, spacing, turns: [below.turns, above.turns] };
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

  private constructor(
    readonly level: LevelFunction,
    readonly curve: Curve,
  ) {
    this.timeAxis = logTimes(level.system.horizon, LAYER * level.system.horizon, LEVELS);
    this.levels = curve.points.map((y) => level.value(y));
    this.coefficients = Array.from(this.timeAxis.times, () => ({ drift: [], diffusion: [] }));
  }

  static *along(level: LevelFunction, curve: Curve): Sliced<Projection> {
    const [{ system }, { points, spacing, turns }] = [level, curve];
    const projection = new Projection(level, curve);
    const units = Float64Array.from(points, (y) => norm(level.noise(y)));
    const unitSlopes = gradient1d({ min: 0, max: (points.length - 1) * spacing, nodes: points.length }, units);
    const [velocity, still] = [new Float64Array(system.dimension), new Float64Array(system.noises)];
    for (const [i, y] of points.entries()) {
      charge((system.isTimed ? LEVELS : 3) * (4e3 + 500 * system.dimension));
      yield;
      const [gradient, hessian] = [level.gradient(y), level.isLinear ? undefined : level.hessian(y)];
      // A radius has an infinite drift at the centre, which no grid resolves.
      const clearance = Math.min(turns[0] ? i + 0.5 : Infinity, turns[1] ? points.length - i - 0.5 : Infinity);
      let [rate, variance] = [0, 0];
      projection.timeAxis.times.forEach((t, k) => {
        if (k === 0 || system.isTimed) {
          system.velocity(velocity, t, y, still);
          variance = (norm(level.noise(y, t, gradient)) / units[i]) ** 2;
          rate =
            dot(velocity, gradient) + (hessian ? system.trace(t, y, hessian) : 0) / 2 - (variance * unitSlopes[i]) / 2;
        }
        projection.coefficients[k].drift.push(rate / units[i] / (1 + (3 / clearance) ** 2));
        projection.coefficients[k].diffusion.push(variance);
      });
    }
    return projection;
  }

  /** ρ at a value of g, where node i has ρ = i·spacing. Beyond the curve it is that of the nearer end. */
  rhoOf(g: number): number {
    const { levels } = this;
    const i = levels.findIndex((value) => value > g);
    const node = i < 0 ? levels.length - 1 : i && i - (levels[i] - g) / (levels[i] - levels[i - 1]);
    return node * this.curve.spacing;
  }

  /** `potentials` has the rate of a running cost at each point of the curve. */
  *solve(logTerminal: (y: Float64Array) => number, potentials?: readonly number[]): Sliced<ProjectedValue | undefined> {
    const { points, spacing, turns } = this.curve;
    const { times } = this.timeAxis;
    const last = points.length - 1;
    const [before, after] = turns.map((turn) => (turn ? MIRRORED : 0));
    const grid = { min: -before * spacing, max: (last + after) * spacing, nodes: before + last + 1 + after };
    const folded = (node: number): number => (node < -0.5 ? -1 - node : node > last + 0.5 ? 2 * last + 1 - node : node);
    charge(1e4 * grid.nodes * LEVELS);
    const solution = yield* solveHjb1dInSlices({
      grid,
      times: [...times].reverse(),
      coefficients: (t, x, out) => {
        const k = times.findIndex((time) => time <= t + 1e-9 * times[0]);
        x.forEach((_, at) => {
          const i = folded(at - before);
          out.drift[at] = (i === at - before ? 1 : -1) * this.coefficients[k].drift[i];
          out.diffusion[at] = this.coefficients[k].diffusion[i];
          out.potential[at] = potentials?.[i] ?? 0;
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
    const logs = rows.map((row) => row.subarray(before));
    return { logs, slopes, start: (rho) => interpolate1d(grid, logValues[0], rho) };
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
    const sigma = problem.states.map(({ diffusion }) => diffusion);
    const noise = alongNoises(sigma, (j) => differentiate(g, problem.states[j].name)).map(simplify);

    // Near a turn g is quadratic in ρ, so the chart is even in the root of g's distance from that end.
    const [anchor, sign] = curve.turns[1] && !curve.turns[0] ? [levels.at(-1)!, -1] : [levels[0], 1];
    const roots = axisOver({ min: 0, max: Math.sqrt(levels.at(-1)! - levels[0]) }, CHART_POINTS);
    const chart = evenlySpaced(roots, CHART_POINTS).map((root) => this.rhoOf(anchor + sign * root ** 2));
    const rho = tables.add("projection", [roots], chart)(apply("sqrt", apply("mul", sign, apply("sub", g, anchor))));
    const strides = remainder ? COARSE : { time: 1, node: 1 };
    const [rows, nodes] = [Math.ceil(LEVELS / strides.time), Math.ceil(levels.length / strides.node)];
    const axes = [
      { ...timeAxis.axis, points: rows },
      axisOver({ min: 0, max: (nodes - 1) * strides.node * curve.spacing }, nodes),
    ];
    const pushes = Array.from({ length: rows * nodes }, (_, at) => {
      const [k, i] = [Math.floor(at / nodes) * strides.time, (at % nodes) * strides.node];
      const slopes = remainder ? remainder.slopesAt(k, i) : [value.slopes[k][i]];
      return slopes.map((slope) => slope * Math.sqrt(this.coefficients[k].diffusion[i]));
    }).flat();
    const push = remainder
      ? tables.add("projection", [...axes, remainder.axis], pushes)(timeAxis.argument, rho, remainder.argument)
      : tables.add("projection", axes, pushes)(timeAxis.argument, rho);
    const size = apply("div", push, apply("sqrt", sum(noise.map((part) => apply("mul", part, part)))));
    const simple = simplify(size);
    return noise.map((part) => (isZero(part) ? part : apply("mul", part, simple)));
  }
}
