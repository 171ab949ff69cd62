// A feedback on all n coordinates costs n³ to find, and n² at every step of every sample. But V = log E[|G| given y] changes
// mostly along the few covectors that the route's momentum, and each boundary's normal, pass through on their way back in
// time. So a large system's Riccati equation is solved in their span, by Galerkin's method.
import { type Expr, variable } from "@girsanov/model/formula";
import type { Derivatives } from "../../analysis/derivatives.js";
import { combination } from "../../analysis/formulas.js";
import { times } from "../../math/matrices.js";
import { charge } from "../../math/operations.js";
import { addScaled, basisVector, combine, dot, norm, type Vector } from "../../math/vectors.js";
import type { Curvatures } from "./curvatures.js";
import type { Optimum } from "./descent.js";
import type { EulerChain } from "./euler-chain.js";

/** The coordinates z in which a route's feedback is found. */
export interface Frame {
  /** Whether they are all of y. */
  readonly isWhole: boolean;
  readonly size: number;
  /** A rough size of each one's deviations. */
  readonly scales: Float64Array;
  readonly formulas: readonly Expr[];
  /** z of a point y. */
  readonly project: (y: Float64Array) => Float64Array;
  /** A gradient in y as one in z, and back. */
  readonly restrict: (gradient: Float64Array) => Float64Array;
  readonly lift: (gradient: Float64Array) => Float64Array;
  readonly curvatures: (t: number, point: Float64Array) => Curvatures;
  /** That of Σ weights·(a piece's functions), at the horizon. */
  readonly hessian: (piece: Derivatives, y: Float64Array, weights: Vector) => Float64Array;
}

/** Up to this dimension, one route's feedback reads every coordinate. */
export const MOST_WHOLE = 32;
/** A boundary within this many standard deviations of the route's end steers the paths. */
export const NEAR = 3;
export const MOST_BOUNDARIES = 12;
/** The span grows until it misses this little of any covector, or has this many directions beside the normals. */
const [MISSED, MOST_DIRECTIONS] = [0.03, 7];
const SNAPSHOTS = 48;
/** Coordinates that together hold less than this part of a vector's square are left out, so that a local route stays cheap. */
const NEGLIGIBLE = 1e-4;

export function wholeFrame({ system, deviations }: EulerChain): Frame {
  const same = (vector: Float64Array): Float64Array => vector;
  return {
    isWhole: true,
    size: system.dimension,
    scales: deviations,
    formulas: system.coordinates.map(variable),
    project: same,
    restrict: same,
    lift: same,
    curvatures: (t, point) => system.curvatures(t, point),
    hessian: (piece, y, weights) => piece.hessian(system.horizon, y, weights),
  };
}

/** A mask of the entries that matter to any of these vectors, which are of like size. */
export function supportOf(vectors: readonly Float64Array[]): Float64Array {
  const squares = vectors[0].map((_, j) => vectors.reduce((most, vector) => Math.max(most, vector[j] ** 2), 0));
  const [mask, order] = [squares.map(() => 1), [...squares.keys()].sort((i, j) => squares[i] - squares[j])];
  let room = NEGLIGIBLE * Math.max(...vectors.map((vector) => dot(vector, vector)));
  for (const j of order) if ((room -= squares[j]) >= 0) mask[j] = 0;
  return mask;
}

/** An orthonormal basis that spans the `first` vectors, and the others nearly. All are of length 1. */
function spanOf(first: readonly Float64Array[], others: readonly Float64Array[]): Float64Array[] {
  const mask = supportOf([...first, ...others]);
  const rests = [...first, ...others].map((vector) => vector.map((value, j) => value * mask[j]));
  const basis: Float64Array[] = [];
  for (let k = 0; k < first.length + MOST_DIRECTIONS; k++) {
    const sizes = rests.map(norm);
    const next = k < first.length ? k : sizes.indexOf(Math.max(...sizes));
    if (!(sizes[next] > (k < first.length ? 1e-6 : MISSED))) continue;
    const direction = rests[next].map((value) => value / sizes[next]);
    for (const rest of rests) addScaled(rest, -dot(rest, direction), direction);
    basis.push(direction);
  }
  charge(50 * mask.length * rests.length * (first.length + MOST_DIRECTIONS));
  return basis;
}

export function reducedFrame(chain: EulerChain, { piece, w, multipliers, sds, values }: Optimum): Frame {
  const { system, deviations: scales, steps } = chain;
  const unit = (covector: Float64Array): Float64Array[] => {
    const scaled = covector.map((value, j) => value * scales[j]);
    const size = norm(scaled);
    return size > 0 && size < Infinity ? [scaled.map((value) => value / size)] : [];
  };
  const near = [...sds.keys()].filter((j) => j > 0 && values[j] < NEAR * sds[j]).slice(0, MOST_BOUNDARIES);
  const weights = [
    multipliers,
    ...(sds.length > 2 || piece.moves(0) ? near.map((j) => basisVector(sds.length, j)) : []),
  ];
  const end = chain.run(w);
  const normals = [...weights, ...near.map((j) => basisVector(sds.length, j))].map((each) =>
    piece.gradient(system.horizon, end, each),
  );
  // The snapshots crowd towards the horizon, where a covector changes fastest.
  const kept = new Set(
    Array.from({ length: SNAPSHOTS }, (_, k) => Math.floor((steps - 1) * (1 - (k / (SNAPSHOTS - 1)) ** 2))),
  );
  const snapshots = normals.slice(0, weights.length).flatMap((normal) => {
    chain.pullBack(w, normal);
    return [...kept].flatMap((step) => unit(chain.meanMomenta[step]));
  });
  const first = normals.flatMap(unit);
  const basis = first.length > 0 ? spanOf(first, snapshots) : [basisVector(system.dimension, 0)];
  const vectors = basis.map((direction) => direction.map((value, j) => value * scales[j]));
  const covectors = basis.map((direction) => direction.map((value, j) => value / scales[j]));
  const [v, rows] = [vectors, covectors].map((all) => Float64Array.from(all.flatMap((each) => [...each])));
  return {
    isWhole: false,
    size: basis.length,
    scales: new Float64Array(basis.length).fill(1),
    formulas: covectors.map((covector) => combination(covector, system.coordinates)),
    project: (y) => times(rows, y.subarray(0, system.dimension)),
    restrict: (gradient) => times(v, gradient),
    lift: (gradient) => combine(gradient, covectors),
    curvatures: (t, point) => system.curvaturesIn(t, point, { vectors, covectors }),
    hessian: (own, y, each) => own.hessianIn(system.horizon, y, each, vectors),
  };
}
