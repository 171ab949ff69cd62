import { apply, type Expr, variable } from "@girsanov/model/formula";
import { logNormalCdf } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { sum } from "../../analysis/formulas.js";
import type { Tables } from "../../assembly/tables.js";
import type { Series } from "../../assembly/time-axis.js";
import { times } from "../../math/matrices.js";
import { addScaled, dot, norm } from "../../math/vectors.js";
import type { Chain } from "./chain.js";
import { Level } from "./curve.js";
import { type Route, softened } from "./route.js";

/** A boundary within this many standard deviations of the route's end is a wall. */
const NEAR = 3;
const MOST_WALLS = 12;
const MOST_DIMENSIONS = 32;
/** The distances from a wall at which its pull is tabulated, in deviations; negative outside. */
const DISTANCES = { min: -24, max: 4, points: 113, interpolation: "linear" } as const;
const TABLE_TIMES = 33;

/** A boundary g = 0 near a route's end, and the window 0 < g < `width` if another one faces it. */
interface Wall {
  readonly level: Level;
  readonly width: number;
  readonly multiplier: number;
  /** At each of the clock's times: the slope p of g's expected end in y, and the variance s² that is left of it. */
  readonly slopes: Float64Array[];
  readonly variances: number[];
}

/** A route whose expansion leaves out the boundaries, and those boundaries. */
export interface Walled {
  readonly route: Route;
  readonly walls: readonly Wall[];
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
    const slope = level.gradient(end);
    const own = scaled(slope);
    const cosine = ({ slopes }: Wall): number => dot(own, scaled(slopes[0])) / (norm(own) * norm(scaled(slopes[0])));
    const twin = walls.findIndex((wall) => Math.abs(cosine(wall)) > 1 - 1e-4);
    if (twin < 0) walls.push({ level, width: Infinity, multiplier: multipliers[j], slopes: [slope], variances: [0] });
    else if (cosine(walls[twin]) < 0) {
      const { level: first, slopes, width } = walls[twin];
      const reach = first.at(end) + (level.at(end) * norm(scaled(slopes[0]))) / norm(own);
      walls[twin] = { ...walls[twin], width: Math.min(width, reach) };
    }
  }
  return walls;
}

/** `undefined` where the route has no walls, or is an optimum only among the paths that end on them. */
export function* walledOf(chain: Chain, soft: Route): Sliced<Walled | undefined> {
  const { system } = chain;
  const { dimension, horizon } = system;
  if (!soft.expansion || dimension > MOST_DIMENSIONS) return undefined;
  const walls = wallsAt(chain, soft);
  if (walls.length === 0 || walls.length > MOST_WALLS || walls.some(({ width }) => !(width > 0))) return undefined;
  const route = yield* softened(system, soft.optimum, soft, chain.deviations, Infinity);
  if (!route.expansion) return undefined;

  // −p′ = (H_θy + aK)ᵀp and −(s²)′ = pᵀap, by the midpoint rule.
  const curvatures = system.newCurvatures();
  const ratesAt = (t: number, all: readonly Float64Array[]): { slope: Float64Array; variance: number }[] => {
    const [point, hessian] = [route.trajectory(t), route.expansion!.hessian(t)];
    const { mixed, diffusion } = system.curvatures(curvatures, t, point, point.subarray(dimension));
    return all.map((p) => {
      const push = times(diffusion, p);
      const slope = times(hessian, push);
      p.forEach((factor, i) => addScaled(slope, factor, mixed.subarray(i * dimension)));
      return { slope, variance: dot(p, push) };
    });
  };
  const clock = route.clock.times;
  for (let i = 1; i < clock.length; i++) {
    const [slopes, variances] = [
      walls.map((wall) => wall.slopes[i - 1].slice()),
      walls.map((wall) => wall.variances[i - 1]),
    ];
    const parts = Math.ceil(((clock[i - 1] - clock[i]) * chain.steps) / horizon);
    for (let part = 0, h = (clock[i - 1] - clock[i]) / parts; part < parts; part++) {
      const t = clock[i - 1] - part * h;
      const halfway = ratesAt(t, slopes).map(({ slope }, k) => addScaled(slopes[k].slice(), h / 2, slope));
      ratesAt(t - h / 2, halfway).forEach(({ slope, variance }, k) => {
        addScaled(slopes[k], h, slope);
        variances[k] += h * variance;
      });
    }
    walls.forEach((wall, k) => (wall.slopes.push(slopes[k]), wall.variances.push(variances[k])));
    yield;
  }
  // A wall that only the initial draws move takes no feedback.
  return { route, walls: walls.filter(({ variances }) => variances.at(-1)! > 0 && variances.at(-1)! < Infinity) };
}

/** For a standard normal about d, kept between 0 and `width`: its mean, less the nearest point to d of the half-line. */
function inset(d: number, width: number): number {
  const at = Math.min(d, width / 2);
  const [logNear, logFar] = [logNormalCdf(at), width < Infinity ? logNormalCdf(at - width) : -Infinity];
  const hazard = Math.exp(-(at * at) / 2 - logNear) / Math.sqrt(2 * Math.PI);
  return Math.min(at, 0) + (hazard * Math.expm1(width * (at - width / 2))) / Math.expm1(logFar - logNear) || 0;
}

/** ∂/∂m of log E[exp(−λg); 0 < g < width], for a normal g of mean m and variance s². */
function pullOf(
  { width, multiplier, variances }: Wall,
  mean: Expr,
  route: Route,
  series: Series,
  tables: Tables,
): Expr {
  const variance = series(variances);
  const deviation = apply("sqrt", variance);
  const centre = apply("sub", mean, apply("mul", multiplier, variance));
  const distances = Array.from({ length: DISTANCES.points }, (_, i) => DISTANCES.min + i / 4);
  let target: Expr;
  if (width === Infinity) {
    const read = tables.add(
      "wall",
      [DISTANCES],
      distances.map((d) => inset(d, width)),
    );
    target = apply("add", apply("max", centre, 0), apply("mul", deviation, read(apply("div", centre, deviation))));
  } else {
    const { axis, argument } = route.clock;
    const rows = Array.from({ length: TABLE_TIMES }, (_, k) =>
      Math.max(Math.round((k * (variances.length - 1)) / (TABLE_TIMES - 1)), 1),
    );
    const read = tables.add(
      "window",
      [{ ...axis, points: TABLE_TIMES }, DISTANCES],
      rows.flatMap((i) => distances.map((d) => inset(d, width / Math.sqrt(variances[i])))),
    );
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
    const usable = points.map((y, i) => blend[i] > 0 && Number.isFinite(level.at(y) + norm(level.gradient(y))));
    const linear = slopes.map((p, i) => (usable[i] ? addScaled(p.slice(), -blend[i], level.gradient(points[i])) : p));
    const offsets = points.map((y, i) => level.at(points[0]) - (usable[i] ? blend[i] * level.at(y) : 0));
    const term = (values: number[], factor: () => Expr): Expr[] =>
      values.some((value) => value !== 0) ? [apply("mul", series(values), factor())] : [];
    const mean = sum([
      series(offsets),
      ...term(
        blend.map((part, i) => (usable[i] ? part : 0)),
        () => level.formula,
      ),
      ...system.coordinates.flatMap((name, j) =>
        term(
          linear.map((p) => p[j]),
          () => apply("sub", variable(name), series(points.map((y) => y[j]))),
        ),
      ),
    ]);
    const pull = pullOf(wall, mean, route, series, tables);
    const pushes = slopes.map((p, i) => system.shift(new Float64Array(system.noises), clock[i], points[i], p));
    return system.problem.noises.map((_, k) =>
      sum(
        term(
          pushes.map((push) => push[k]),
          () => pull,
        ),
      ),
    );
  });
}
