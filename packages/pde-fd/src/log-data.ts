import type { End } from "./boundary.js";
import { riseLimit } from "./edges.js";
import { atNodes, cellCurvature, checkedData, greatest, nodesOf, spacingOf } from "./grid.js";
import { knotsOf, linearPieces, type Piece } from "./pieces.js";
import { shapeOf, type Shape } from "./shape.js";
import type { Data1d, Failure, Grid1d } from "./types.js";

/** Halvings of a cell in the search for support between nodes: always, and when that found none. */
const SEARCH_DEPTH = 3;
const LAST_SEARCH_DEPTH = 10;
/** The width, in cells, of the box that stands for a point mass. */
const POINT_WIDTH = 1e-4;

/** Terminal or initial data in logs. All but `given` have `offset` taken off, so that their scale plays no part. */
export interface LogData {
  readonly given: Float64Array;
  readonly offset: number;
  readonly values: Float64Array;
  /** Present if the nodes do not resolve the data. Empty if the data are zero. */
  readonly pieces?: readonly Piece[];
  /** The outward slopes with which the data continue beyond the first and the last node. */
  readonly edgeSlopes: readonly [number, number];
  /** A bound on the continued data, which may be Infinity. */
  readonly ceiling: number;
  readonly shape?: Shape;
}

export function readLogData(name: string, data: Data1d, grid: Grid1d, breakpoints?: readonly number[]): LogData {
  const x = nodesOf(grid);
  const at = checkedData(name, data, grid, "log");
  const given = atNodes(data, at, x);
  const knots = knotsOf(x, breakpoints);
  if (knots === x && isResolved(given)) return describe(grid, given, undefined);
  const pieces = linearPieces(at, knots, SEARCH_DEPTH);
  return describe(grid, given, pieces.length > 0 ? pieces : linearPieces(at, knots, LAST_SEARCH_DEPTH));
}

/** A unit mass inside the grid, or on an end that reflects. */
export function pointMassData(point: number, grid: Grid1d, ends: readonly End[]): LogData {
  const isOnWall = [grid.min, grid.max].some((edge, k) => point === edge && ends[k] === "reflecting");
  if (typeof point !== "number" || !(isOnWall || (point > grid.min && point < grid.max))) {
    throw new RangeError(`initial.pointMass is ${point}. Give a point inside the grid, (${grid.min}, ${grid.max}).`);
  }
  const half = Math.max(0.5 * POINT_WIDTH * spacingOf(grid), 1e-14 * Math.abs(point));
  const [from, to] = [point === grid.min ? point : point - half, point === grid.max ? point : point + half];
  const height = -Math.log(to - from);
  return describe(grid, new Float64Array(grid.nodes).fill(-Infinity), [{ from, to, atFrom: height, atTo: height }]);
}

export function emptyData(name: string): Failure {
  return {
    status: "empty-data",
    message: `${name} is -Infinity wherever it was sampled. Widen the grid, or list a narrow window's ends in breakpoints.`,
  };
}

/** Whether all values are finite, and the curvature changes gently from node to node. */
function isResolved(values: Float64Array): boolean {
  if (!values.every(Number.isFinite) || values.length < 5) return false;
  const curvature = (i: number): number => values[i - 1] - 2 * values[i] + values[i + 1];
  for (let i = 2; i < values.length - 2; i++) {
    const fourth = curvature(i - 1) - 2 * curvature(i) + curvature(i + 1);
    if (Math.abs(fourth) > 0.02 + 0.1 * Math.abs(curvature(i))) return false;
  }
  return true;
}

function describe(grid: Grid1d, given: Float64Array, pieces: readonly Piece[] | undefined): LogData {
  const spacing = spacingOf(grid);
  const last = grid.nodes - 1;
  const outline = pieces === undefined ? given : outlineOf(pieces, grid);
  const offset = greatest(outline);
  const values = given.map((value) => value - offset);

  const slopeOf = (piece?: Piece): number => (piece ? (piece.atTo - piece.atFrom) / (piece.to - piece.from) : 0);
  const left = pieces ? -slopeOf(pieces[0]) : (given[0] - given[1]) / spacing;
  const right = pieces ? slopeOf(pieces.at(-1)) : (given[last] - given[last - 1]) / spacing;
  const edgeSlopes = [
    given[0] === -Infinity ? -Infinity : Math.min(left, riseLimit(given, -1) / spacing),
    given[last] === -Infinity ? -Infinity : Math.min(right, riseLimit(given, 1) / spacing),
  ] as const;

  // A smooth peak may lie between nodes, above them by an eighth of its second difference.
  let ceiling = Math.max(...edgeSlopes) > 0 ? Infinity : 0;
  for (let i = 0; i < last && pieces === undefined; i++) {
    const dome = -cellCurvature(values, i);
    const holdsPeak = dome > 2 * Math.abs(values[i + 1] - values[i]);
    if (holdsPeak) ceiling = Math.max(ceiling, Math.max(values[i], values[i + 1]) + dome / 4);
  }

  return {
    given,
    offset,
    values,
    pieces: pieces?.map((piece) => ({ ...piece, atFrom: piece.atFrom - offset, atTo: piece.atTo - offset })),
    edgeSlopes,
    ceiling,
    shape: shapeOf(outline),
  };
}

/** The values at the pieces' ends in order, with −Infinity for each gap. */
function outlineOf(pieces: readonly Piece[], grid: Grid1d): Float64Array {
  const outline: number[] = [];
  let reached = grid.min;
  for (const piece of pieces) {
    if (piece.from > reached) outline.push(-Infinity);
    outline.push(piece.atFrom, piece.atTo);
    reached = piece.to;
  }
  if (reached < grid.max) outline.push(-Infinity);
  return Float64Array.from(outline);
}
