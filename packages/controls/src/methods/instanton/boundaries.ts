// The feedback of a hard boundary g = 0. Under the expansion that leaves the boundary out, g(y(T)) given y(t) is about
// normal, with the mean g(φ(T)) + p·(y − φ) and the variance s², where
//
//     −p′ = (H_θy + aK)ᵀp,    p(T) = ∇g,        −(s²)′ = pᵀap,    s²(T) = 0.
//
// So V gains log E[exp(−λg); g > 0], for the multiplier λ, and the shift gains σᵀp times its slope in that mean.

import { apply, type Expr } from "@girsanov/model/formula";
import { logNormalCdf } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Tables } from "../../assembly/tables.js";
import { type Series, weightedSum } from "../../assembly/time-axis.js";
import { times } from "../../math/matrices.js";
import { evenlySpaced, indexAmong, linearAt } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import { transposed } from "../../math/square.js";
import { addScaled, dot, norm, vectorAt } from "../../math/vectors.js";
import type { EulerChain } from "./euler-chain.js";
import { type Extremal, softened } from "./expansion.js";
import { MOST_BOUNDARIES, MOST_WHOLE, NEAR } from "./frame.js";
import { LevelFunction } from "./hamiltonian.js";

/** The distances from a boundary at which its feedback is tabulated, in deviations; negative outside. */
const DISTANCES = { min: -24, max: 4, points: 113, interpolation: "linear" } as const;
const TABLE_TIMES = 33;

/** A boundary g = 0 near a route's end, and the window 0 < g < `width` if another one faces it. */
interface Boundary {
  readonly level: LevelFunction;
  readonly width: number;
  readonly multiplier: number;
  /** ∇g at the route's end. */
  readonly normal: Float64Array;
}

/** A boundary, with p in the route's frame and s² at each of the route's times. */
interface PropagatedBoundary extends Boundary {
  readonly slopes: readonly Float64Array[];
  readonly variances: readonly number[];
}

/** A route whose expansion leaves out the boundaries, and those boundaries. */
export interface Conditioned {
  readonly route: Extremal;
  readonly boundaries: readonly PropagatedBoundary[];
}

/** The boundaries near the end of a route. Two that face each other count as one. */
function boundariesAt({ system, deviations }: EulerChain, { optimum, multipliers, trajectory }: Extremal): Boundary[] {
  const { piece, sds, values } = optimum;
  const end = trajectory(system.horizon).slice(0, system.dimension);
  const near = [...sds.keys()]
    .filter((j) => j > 0 && values[j] < NEAR * sds[j])
    .sort((i, j) => values[i] / sds[i] - values[j] / sds[j]);
  const boundaries: Boundary[] = [];
  const scaled = (slope: Float64Array): Float64Array => slope.map((value, j) => value * deviations[j]);
  for (const j of near) {
    const level = new LevelFunction(system, piece, j);
    const normal = level.gradient(end);
    const own = scaled(normal);
    if (!(norm(own) > 0 && norm(own) < Infinity)) continue;
    const cosine = (boundary: Boundary): number =>
      dot(own, scaled(boundary.normal)) / (norm(own) * norm(scaled(boundary.normal)));
    const parallel = boundaries.findIndex((boundary) => Math.abs(cosine(boundary)) > 1 - 1e-4);
    if (parallel < 0) boundaries.push({ level, width: Infinity, multiplier: multipliers[j], normal });
    else if (cosine(boundaries[parallel]) < 0) {
      const { level: first, normal, width } = boundaries[parallel];
      const far = first.value(end) + (level.value(end) * norm(scaled(normal))) / norm(own);
      boundaries[parallel] = { ...boundaries[parallel], width: Math.min(width, far) };
    }
  }
  return boundaries;
}

/** Carries p and s² back from the horizon, through the steps of the Riccati equation. */
function propagated(route: Extremal, boundary: Boundary): PropagatedBoundary {
  const [{ steps, times: stops }, { scales: deviations, restrict }] = [route.expansion!, route.frame];
  const [slopes, variances] = [[restrict(boundary.normal)], [0]];
  let p: Float64Array = slopes[0].map((slope, j) => slope * deviations[j]);
  for (const { transition, covariance } of [...steps].reverse()) {
    variances.push(variances.at(-1)! + Math.max(dot(p, times(covariance, p)), 0));
    p = times(transposed(transition), p);
    slopes.push(p.map((slope, j) => slope / deviations[j]));
  }
  charge(steps.length * (3e4 + 100 * p.length ** 2));
  const places = route.timeAxis.times.map((t) => steps.length - indexAmong(stops, t));
  return {
    ...boundary,
    slopes: places.map((place) => vectorAt(slopes, place)),
    variances: places.map((place) => linearAt(variances, place)),
  };
}

/** `undefined` where the route ends near no boundary, or is an optimum only among the paths that end on one. */
export function* conditionedOn(chain: EulerChain, soft: Extremal): Sliced<Conditioned | undefined> {
  if (!soft.expansion || soft.frame.size > MOST_WHOLE) return undefined;
  const boundaries = boundariesAt(chain, soft);
  if (boundaries.length === 0 || boundaries.length > MOST_BOUNDARIES || boundaries.some(({ width }) => !(width > 0)))
    return undefined;
  const route = yield* softened(chain, soft, Infinity);
  const solved = route.expansion && boundaries.map((boundary) => propagated(route, boundary));
  // A boundary that only the initial draws move takes no feedback.
  return solved && { route, boundaries: solved.filter(({ variances }) => variances.at(-1)! > 0) };
}

/** For a standard normal about d, kept between 0 and `width`: its mean, less the nearest point to d of the half-line. */
function truncatedMean(d: number, width: number): number {
  const at = Math.min(d, width / 2);
  const [logNear, logFar] = [logNormalCdf(at), width < Infinity ? logNormalCdf(at - width) : -Infinity];
  const hazard = Math.exp(-(at * at) / 2 - logNear) / Math.sqrt(2 * Math.PI);
  return Math.min(at, 0) + (hazard * Math.expm1(width * (at - width / 2))) / Math.expm1(logFar - logNear) || 0;
}

/** ∂/∂m of log E[exp(−λg); 0 < g < width], for a normal g of mean m and variance s². */
function logSlopeOf(boundary: PropagatedBoundary, mean: Expr, route: Extremal, series: Series, tables: Tables): Expr {
  const { width, multiplier, variances } = boundary;
  const variance = series(variances);
  const deviation = apply("sqrt", variance);
  const centre = apply("sub", mean, apply("mul", multiplier, variance));
  const distances = evenlySpaced(DISTANCES, DISTANCES.points);
  const truncatedMeans = (window: number): number[] => distances.map((d) => truncatedMean(d, window));
  let target: Expr;
  if (width === Infinity) {
    const read = tables.add("boundary", [DISTANCES], truncatedMeans(width));
    target = apply("add", apply("max", centre, 0), apply("mul", deviation, read(apply("div", centre, deviation))));
  } else {
    const { axis, argument } = route.timeAxis;
    const rows = Array.from({ length: TABLE_TIMES }, (_, k) =>
      Math.max(Math.round((k * (variances.length - 1)) / (TABLE_TIMES - 1)), 1),
    );
    const values = rows.flatMap((i) => truncatedMeans(width / Math.sqrt(variances[i])));
    const read = tables.add("window", [{ ...axis, points: TABLE_TIMES }, DISTANCES], values);
    const distance = apply("div", apply("min", centre, apply("sub", width, centre)), deviation);
    const inward = apply("mul", apply("sign", apply("sub", width / 2, centre)), deviation);
    target = apply("add", apply("min", apply("max", centre, 0), width), apply("mul", inward, read(argument, distance)));
  }
  return apply("div", apply("sub", target, mean), variance);
}

/** What a boundary adds to ∇V: p at each of the route's times, and the factor of it. */
export interface Pull {
  readonly slopes: readonly Float64Array[];
  readonly factor: Expr;
}

/** Each boundary is taken as independent of the others, with a margin whose end is normal. `deviations` are z less the route's. */
export function boundaryPulls(
  { route, boundaries }: Conditioned,
  deviations: readonly Expr[],
  series: Series,
  tables: Tables,
): Pull[] {
  const { times } = route.timeAxis;
  return boundaries.map((boundary) => {
    const { level, slopes, variances } = boundary;
    const points = times.map((t) => route.trajectory(t).slice(0, level.system.dimension));
    // Near the end, the margin itself takes over from its tangent, so that a curved window is not missed.
    const blend = variances.map((variance) => (level.isLinear ? 0 : (1 - variance / variances.at(-1)!) ** 2));
    const usable = points.map((y, i) => blend[i] > 0 && Number.isFinite(level.value(y) + norm(level.gradient(y))));
    const linear = slopes.map((p, i) =>
      usable[i] ? addScaled(p.slice(), -blend[i], route.frame.restrict(level.gradient(points[i]))) : p,
    );
    const offsets = points.map((y, i) => level.value(points[0]) - (usable[i] ? blend[i] * level.value(y) : 0));
    const blended = blend.map((part, i) => (usable[i] ? part : 0));
    const weights = [blended, ...deviations.map((_, j) => linear.map((p) => p[j]))];
    const change = weightedSum(series, [level.formula, ...deviations], (j) => weights[j]);
    return { slopes, factor: logSlopeOf(boundary, apply("add", series(offsets), change), route, series, tables) };
  });
}
