import { scaledGaussianIntegral } from "./gaussian-integral.js";
import { gradient1d, spacingOf } from "./grid.js";
import type { LogData } from "./log-data.js";
import type { Piece } from "./pieces.js";
import type { CoefficientArrays1d, Grid1d } from "./types.js";

/** The kernel's least standard deviation, in cells. It keeps the log finite where the diffusion vanishes. */
const LEAST_WIDTH = 0.01;
/** Pieces this far below the greatest, in logs, are left out of a sum. */
const NEGLIGIBLE = 20;
const LOG_SQRT_2PI = 0.5 * Math.log(2 * Math.PI);

/** b − a′/4: the drift that is left when the noise is ½(σ∂ₓ)². */
function stratonovichDrift(grid: Grid1d, { drift, diffusion }: CoefficientArrays1d): Float64Array {
  return gradient1d(grid, diffusion).map((slope, i) => drift[i] - 0.25 * slope);
}

/** The longest kernel step over which the drift's flow is nearly linear in time. */
export function longestKernelStep(grid: Grid1d, coefficients: CoefficientArrays1d): number {
  const drift = stratonovichDrift(grid, coefficients);
  let steepest = 0;
  for (let i = 1; i < drift.length; i++) steepest = Math.max(steepest, Math.abs(drift[i] - drift[i - 1]));
  return (0.3 * spacingOf(grid)) / steepest;
}

/**
 * Solves from singular data over a short time, with an error of order duration³, by Strang splitting: half the flow,
 * the noise, half the flow. The noise is a unit Gaussian in Lamperti's coordinate z = ∫ dx / (σ√duration),
 * and is integrated exactly over each linear piece of the log.
 */
export function kernelStep(grid: Grid1d, data: LogData, mean: CoefficientArrays1d, duration: number): Float64Array {
  const spacing = spacingOf(grid);
  const last = grid.nodes - 1;
  // Positions are in cells from the first node.
  const velocity = stratonovichDrift(grid, mean).map((b) => b / spacing);
  const width = mean.diffusion.map((a) => Math.max(Math.sqrt(a * duration) / spacing, LEAST_WIDTH));
  const zAtNode = new Float64Array(grid.nodes);
  for (let i = 0; i < last; i++) zAtNode[i + 1] = zAtNode[i] + 2 / (width[i] + width[i + 1]);

  const cellOf = (position: number): number => Math.min(Math.max(Math.floor(position), 0), last - 1);
  const linear = (values: Float64Array, position: number): number => {
    const i = cellOf(position);
    return values[i] + (position - i) * (values[i + 1] - values[i]);
  };
  const zAfterFlow = (start: number, time: number): number => {
    const position = start + time * linear(velocity, start + 0.5 * time * linear(velocity, start));
    const inside = Math.min(Math.max(position, 0), last);
    const i = cellOf(inside);
    const here = linear(width, inside);
    return zAtNode[i] + (2 * (inside - i)) / (width[i] + here) + (position - inside) / here;
  };

  const half = 0.5 * duration;
  const pieces = splitAtNodes(data.pieces ?? [], grid, mean.potential).map(({ from, to, atFrom, atTo }) => ({
    from: zAfterFlow(from, -half),
    to: zAfterFlow(to, -half),
    atFrom: atFrom + half * linear(mean.potential, from),
    atTo: atTo + half * linear(mean.potential, to),
  }));
  const slopeInZ = (slope: number, edge: number): number =>
    (slope * spacing) / (zAfterFlow(edge + 0.5, -half) - zAfterFlow(edge - 0.5, -half));
  const convolve = convolution(pieces, slopeInZ(data.edgeSlopes[0], 0), slopeInZ(data.edgeSlopes[1], last));
  return mean.potential.map((c, i) => half * c + convolve(zAfterFlow(i, half)));
}

/** The pieces with positions in cells. A long flat one is cut up if the potential varies along it. */
function splitAtNodes(pieces: readonly Piece[], grid: Grid1d, potential: Float64Array): Piece[] {
  const spacing = spacingOf(grid);
  const uniform = potential.every((c) => c === potential[0]);
  const split: Piece[] = [];
  for (const { atFrom, atTo, ...ends } of pieces) {
    let from = (ends.from - grid.min) / spacing;
    const to = (ends.to - grid.min) / spacing;
    while (!uniform && atFrom === atTo && to - from > 1.5) {
      const node = Math.round(from) + 1;
      split.push({ from, to: node, atFrom, atTo });
      from = node;
    }
    split.push({ from, to, atFrom, atTo });
  }
  return split;
}

/** z ↦ log E[exp(f(z + N(0, 1)))] for the piecewise linear f, continued outwards with the given slopes. */
function convolution(pieces: readonly Piece[], leftSlope: number, rightSlope: number): (z: number) => number {
  const count = pieces.length;
  // The greatest value up to and from each piece, which tell when a search can stop.
  const highestUpTo = Float64Array.from(pieces, (piece) => Math.max(piece.atFrom, piece.atTo));
  const highestFrom = highestUpTo.slice();
  for (let k = 1; k < count; k++) highestUpTo[k] = Math.max(highestUpTo[k], highestUpTo[k - 1]);
  for (let k = count - 2; k >= 0; k--) highestFrom[k] = Math.max(highestFrom[k], highestFrom[k + 1]);

  const total = { scale: -Infinity, sum: 0 };
  /** Adds the piece that starts `distance` from z with `value`, and runs on for `length`. */
  const add = (distance: number, length: number, value: number, slope: number): void => {
    if (!(length > 0) || slope === -Infinity) return;
    const toPeak = Math.min(Math.max(slope - distance, 0), length);
    const peak = value + slope * toPeak - 0.5 * (distance + toPeak) ** 2;
    if (peak < total.scale - NEGLIGIBLE) return;
    const integral = scaledGaussianIntegral(distance - slope, length);
    if (peak > total.scale) {
      total.sum = total.sum * Math.exp(total.scale - peak) + integral;
      total.scale = peak;
    } else total.sum += integral * Math.exp(peak - total.scale);
  };
  const addPiece = ({ from, to, atFrom, atTo }: Piece, z: number): void =>
    add(from - z, to - from, atFrom, (atTo - atFrom) / (to - from));
  const outOfReach = (highest: number, distance: number): boolean =>
    distance > 0 && highest - 0.5 * distance * distance < total.scale - NEGLIGIBLE;

  let nearest = 0;
  return (z) => {
    total.scale = -Infinity;
    total.sum = 0;
    while (nearest < count - 1 && pieces[nearest].to < z) nearest++;
    for (let k = nearest; k < count && !outOfReach(highestFrom[k], pieces[k].from - z); k++) addPiece(pieces[k], z);
    for (let k = nearest - 1; k >= 0 && !outOfReach(highestUpTo[k], z - pieces[k].to); k--) addPiece(pieces[k], z);
    add(z - pieces[0].from, Infinity, pieces[0].atFrom, leftSlope);
    add(pieces[count - 1].to - z, Infinity, pieces[count - 1].atTo, rightSlope);
    return total.scale + Math.log(total.sum) - LOG_SQRT_2PI;
  };
}
