import { apply, type Expr, variable } from "@girsanov/model/formula";
import { solveIvp } from "@girsanov/odesolve";
import { logNormalCdf } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Tables } from "../../assembly/tables.js";
import { type Series, weightedSum } from "../../assembly/time-axis.js";
import { rowsOf, times } from "../../math/matrices.js";
import { evenlySpaced } from "../../math/numbers.js";
import { addScaled, combine, dot, norm } from "../../math/vectors.js";
import type { Chain } from "./chain.js";
import { Level } from "./level-function.js";
import { type Route, softened } from "./route.js";

/** A boundary within this many standard deviations of the route's end is a wall. */
const NEAR = 3;
const MOST_WALLS = 12;
const MOST_DIMENSIONS = 32;
/** The distances from a wall at which its pull is tabulated, in deviations; negative outside. */
const DISTANCES = { min: -24, max: 4, points: 113, interpolation: "linear" } as const;
const TABLE_TIMES = 33;
/** Of each step of the equations for p and s². It is that of K, which they read. */
const TOLERANCE = 1e-4;

/** A boundary g = 0 near a route's end, and the window 0 < g < `width` if another one faces it. */
interface Wall {
  readonly level: Level;
  readonly width: number;
  readonly multiplier: number;
  /** ∇g at the route's end. */
  readonly normal: Float64Array;
}

/** A boundary, with p and s² at each of the route's times. */
interface CarriedWall extends Wall {
  readonly slopes: readonly Float64Array[];
  readonly variances: readonly number[];
}

/** A route whose expansion leaves out the boundaries, and those boundaries. */
export interface Walled {
  readonly route: Route;
  readonly walls: readonly CarriedWall[];
}

/** The walls at the end of a route, before they are carried back. */
function wallsAt({ system, deviations }: Chain, { optimum, multipliers, trajectory }: Route): Wall[] {
  const { piece, spreads, values } = optimum;
  const end = trajectory(system.horizon).slice(0, system.dimension);
  const near = [...spreads.keys()]
    .filter((j) => j > 0 && values[j] < NEAR * spreads[j])
    .sort((i, j) => values[i] / spreads[i] - values[j] / spreads[j]);
  const walls: Wall[] = [];
  const scaled = (slope: Float64Array): Float64Array => slope.map((value, j) => value * deviations[j]);
  for (const j of near) {
    const level = new Level(system, piece, j);
    const normal = level.gradient(end);
    const own = scaled(normal);
    if (!(norm(own) > 0 && norm(own) < Infinity)) continue;
    const cosine = (wall: Wall): number => dot(own, scaled(wall.normal)) / (norm(own) * norm(scaled(wall.normal)));
    const twin = walls.findIndex((wall) => Math.abs(cosine(wall)) > 1 - 1e-4);
    if (twin < 0) walls.push({ level, width: Infinity, multiplier: multipliers[j], normal });
    else if (cosine(walls[twin]) < 0) {
      const { level: first, normal, width } = walls[twin];
      const reach = first.value(end) + (level.value(end) * norm(scaled(normal))) / norm(own);
      walls[twin] = { ...walls[twin], width: Math.min(width, reach) };
    }
  }
  return walls;
}

/** Solves for p and s² of all the boundaries, backward from the horizon. `undefined` if the solver fails. */
function carriedBack(
  { system, deviations, steps }: Chain,
  route: Route,
  walls: readonly Wall[],
): CarriedWall[] | undefined {
  const { dimension, horizon } = system;
  const curvatures = system.newCurvatures();
  // Each boundary has a row (p, s²) of the unknowns.
  const equations = (out: Float64Array, t: number, unknowns: Float64Array): void => {
    const { mixed, diffusion } = system.curvatures(t, route.trajectory(t), curvatures);
    const [hessian, rates] = [route.expansion!.hessian(t), rowsOf(out, dimension + 1)];
    rowsOf(unknowns, dimension + 1).forEach((row, k) => {
      const ap = times(diffusion, row.subarray(0, dimension));
      rates[k].set(addScaled(times(hessian, ap), 1, combine(row, rowsOf(mixed, dimension))).map((rate) => -rate));
      rates[k][dimension] = -dot(ap, row);
    });
  };
  const absoluteTolerance = walls.flatMap(({ normal }) => {
    const size = 1e-2 * norm(normal.map((slope, j) => slope * deviations[j]));
    return [...deviations.map((deviation) => size / deviation), size * size].map((unit) => TOLERANCE * unit);
  });
  const { status, at } = solveIvp(
    { equations, from: horizon, to: 0, initial: walls.flatMap(({ normal }) => [...normal, 0]) },
    { relativeTolerance: TOLERANCE, absoluteTolerance, maxStep: horizon / 8, maxSteps: 4 * steps },
  );
  if (status !== "ok") return undefined;
  const rows = route.clock.times.map((t) => rowsOf(at(t), dimension + 1));
  return walls.map((wall, k) => ({
    ...wall,
    slopes: rows.map((row) => row[k].slice(0, dimension)),
    variances: rows.map((row) => Math.max(row[k][dimension], 0)),
  }));
}

/** `undefined` where the route has no walls, or is an optimum only among the paths that end on them. */
export function* walledOf(chain: Chain, soft: Route): Sliced<Walled | undefined> {
  const { system } = chain;
  if (!soft.expansion || system.dimension > MOST_DIMENSIONS) return undefined;
  const walls = wallsAt(chain, soft);
  if (walls.length === 0 || walls.length > MOST_WALLS || walls.some(({ width }) => !(width > 0))) return undefined;
  const route = yield* softened(system, soft.optimum, soft, chain.deviations, Infinity);
  const carried = route.expansion && carriedBack(chain, route, walls);
  // A wall that only the initial draws move takes no feedback.
  return carried && { route, walls: carried.filter(({ variances }) => variances.at(-1)! > 0) };
}

/** For a standard normal about d, kept between 0 and `width`: its mean, less the nearest point to d of the half-line. */
function inset(d: number, width: number): number {
  const at = Math.min(d, width / 2);
  const [logNear, logFar] = [logNormalCdf(at), width < Infinity ? logNormalCdf(at - width) : -Infinity];
  const hazard = Math.exp(-(at * at) / 2 - logNear) / Math.sqrt(2 * Math.PI);
  return Math.min(at, 0) + (hazard * Math.expm1(width * (at - width / 2))) / Math.expm1(logFar - logNear) || 0;
}

/** ∂/∂m of log E[exp(−λg); 0 < g < width], for a normal g of mean m and variance s². */
function pullOf(wall: CarriedWall, mean: Expr, route: Route, series: Series, tables: Tables): Expr {
  const { width, multiplier, variances } = wall;
  const variance = series(variances);
  const deviation = apply("sqrt", variance);
  const centre = apply("sub", mean, apply("mul", multiplier, variance));
  const distances = evenlySpaced(DISTANCES, DISTANCES.points);
  const insets = (window: number): number[] => distances.map((d) => inset(d, window));
  let target: Expr;
  if (width === Infinity) {
    const read = tables.add("boundary", [DISTANCES], insets(width));
    target = apply("add", apply("max", centre, 0), apply("mul", deviation, read(apply("div", centre, deviation))));
  } else {
    const { axis, argument } = route.clock;
    const rows = Array.from({ length: TABLE_TIMES }, (_, k) =>
      Math.max(Math.round((k * (variances.length - 1)) / (TABLE_TIMES - 1)), 1),
    );
    const values = rows.flatMap((i) => insets(width / Math.sqrt(variances[i])));
    const read = tables.add("window", [{ ...axis, points: TABLE_TIMES }, DISTANCES], values);
    const distance = apply("div", apply("min", centre, apply("sub", width, centre)), deviation);
    const inward = apply("mul", apply("sign", apply("sub", width / 2, centre)), deviation);
    target = apply("add", apply("min", apply("max", centre, 0), width), apply("mul", inward, read(argument, distance)));
  }
  return apply("div", apply("sub", target, mean), variance);
}

/** Each noise's shift for the walls, each taken as independent of the others, with a margin whose end is normal. */
export function wallShifts({ route, walls }: Walled, series: Series, tables: Tables): Expr[][] {
  const clock = route.clock.times;
  return walls.map((wall) => {
    const { level, slopes, variances } = wall;
    const { system } = level;
    const points = clock.map((t) => route.trajectory(t).slice(0, system.dimension));
    // Near the end the margin itself takes over from its tangent, so that a curved window is not missed.
    const blend = variances.map((variance) => (level.isLinear ? 0 : (1 - variance / variances.at(-1)!) ** 2));
    const usable = points.map((y, i) => blend[i] > 0 && Number.isFinite(level.value(y) + norm(level.gradient(y))));
    const linear = slopes.map((p, i) => (usable[i] ? addScaled(p.slice(), -blend[i], level.gradient(points[i])) : p));
    const offsets = points.map((y, i) => level.value(points[0]) - (usable[i] ? blend[i] * level.value(y) : 0));
    const blended = blend.map((part, i) => (usable[i] ? part : 0));
    const deviations = system.coordinates.map((name, j) =>
      apply("sub", variable(name), series(points.map((y) => y[j]))),
    );
    const weights = [blended, ...deviations.map((_, j) => linear.map((p) => p[j]))];
    const mean = apply(
      "add",
      series(offsets),
      weightedSum(series, [level.formula, ...deviations], (j) => weights[j]),
    );
    const pull = pullOf(wall, mean, route, series, tables);
    const pushes = slopes.map((p, i) => system.shift(clock[i], points[i], p));
    return system.problem.noises.map((_, k) => weightedSum(series, [pull], () => pushes.map((push) => push[k])));
  });
}
