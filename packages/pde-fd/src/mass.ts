import { greatest, nodesOf, spacingOf } from "./grid.js";
import type { LogData } from "./log-data.js";
import type { CoefficientArrays1d, Grid1d } from "./types.js";

/** The grid contains the density while both edges lie this far below the peak, in logs. */
const CONTAINED = 7;
/** An excess of mass, in logs, that is put down to the scheme and not to the edges. */
const TOLERATED_EXCESS = 0.02;
const SIDES = [-1, 1] as const;

/** The log of the trapezoidal integral of exp(values). */
export function logIntegral(values: Float64Array, spacing: number): number {
  const peak = greatest(values);
  if (peak === -Infinity) return peak;
  let sum = -0.5 * (Math.exp(values[0] - peak) + Math.exp(values[values.length - 1] - peak));
  for (let i = 0; i < values.length; i++) sum += Math.exp(values[i] - peak);
  return peak + Math.log(sum * spacing);
}

/** The log density at the nodes. Singular data are shared between the nearest nodes, which keeps mass and mean. */
export function projectOnNodes(grid: Grid1d, data: LogData): Float64Array {
  if (data.pieces === undefined) return data.values;
  const x = nodesOf(grid);
  const spacing = spacingOf(grid);
  const masses = new Float64Array(grid.nodes);
  for (const { from, to, atFrom, atTo } of data.pieces) {
    const slope = (atTo - atFrom) / (to - from);
    const first = Math.min(Math.max(Math.floor((from - grid.min) / spacing), 0), grid.nodes - 2);
    for (let i = first; i < grid.nodes - 1 && x[i] < to; i++) {
      const [low, high] = [Math.max(from, x[i]), Math.min(to, x[i + 1])];
      if (!(high > low)) continue;
      const drop = Math.abs(slope) * (high - low);
      const top = Math.exp(atFrom + slope * ((slope > 0 ? high : low) - from));
      const mass = top * (high - low) * (drop > 0 ? -Math.expm1(-drop) / drop : 1);
      const share = (0.5 * (low + high) - x[i]) / spacing;
      masses[i] += mass * Math.max(0, 1 - share);
      masses[i + 1] += mass * share;
    }
  }
  return masses.map((mass, i) => Math.log(mass / (i === 0 || i === grid.nodes - 1 ? 0.5 * spacing : spacing)));
}

/** The account of the mass on the grid at one level. */
export interface MassBalance {
  /** A bound on the mass of the whole line, from the initial data and their continuation. */
  readonly logTotal: number;
  /** The mass on the grid. It exceeds the total only by error. */
  readonly logMass: number;
  /** The flux through both edges, as a share of the mass per unit time. */
  readonly leakRate: number;
  /** What to add to the marched log density so that it has this mass, or the total if that is less. */
  readonly correction: number;
  readonly contained: boolean;
}

export function openingBalance(data: LogData, logMass: number): MassBalance {
  let total = 1;
  data.edgeSlopes.forEach((slope, k) => {
    // Twice the exponential continuation, to leave room for a heavier tail.
    const edge = data.values[k * (data.values.length - 1)];
    if (edge > -Infinity) total += slope < 0 ? (2 * Math.exp(edge - logMass)) / -slope : Infinity;
  });
  return { logTotal: logMass + Math.log(total), logMass, leakRate: 0, correction: 0, contained: true };
}

/** The outward difference per cell at the first (side −1) or last (side +1) node, to second order. */
function outwardRise(f: Float64Array, side: -1 | 1): number {
  const edge = side < 0 ? 0 : f.length - 1;
  return 1.5 * f[edge] - 2 * f[edge - side] + 0.5 * f[edge - 2 * side];
}

/** The outward flux at an edge is ρ·(velocity − spread·r), where r is the outward rise of log ρ per cell. */
function edgeFlux(
  { drift, diffusion }: CoefficientArrays1d,
  side: -1 | 1,
  spacing: number,
): { edge: number; velocity: number; spread: number } {
  const edge = side < 0 ? 0 : drift.length - 1;
  const velocity = side * drift[edge] - (0.5 * outwardRise(diffusion, side)) / spacing;
  return { edge, velocity, spread: (0.5 * diffusion[edge]) / spacing };
}

/**
 * Mass changes only by the flux b·ρ − ½(a·ρ)ₓ through the edges; the scheme's own drift in mass, which is of second
 * order, is corrected. Once the bulk reaches an edge the flux is less accurate than the scheme, and only the total binds.
 */
export function balance(
  before: MassBalance,
  step: number,
  values: Float64Array,
  coefficients: CoefficientArrays1d,
  spacing: number,
): MassBalance {
  const { logTotal } = before;
  const marched = logIntegral(values, spacing);
  let leakRate = 0;
  for (const side of SIDES) {
    const { edge, velocity, spread } = edgeFlux(coefficients, side, spacing);
    leakRate += (velocity - spread * outwardRise(values, side)) * Math.exp(values[edge] - marched);
  }
  const contained = before.contained && Math.max(values[0], values[values.length - 1]) < greatest(values) - CONTAINED;
  const logMass = contained ? before.logMass - 0.5 * step * (before.leakRate + leakRate) : marched;
  return { logTotal, logMass, leakRate, correction: Math.min(logMass, logTotal) - marched, contained };
}

/**
 * Extrapolating a heavy tail can draw in mass that is not there. Once the grid holds more than the total,
 * these are the rises of log ρ per cell at which nothing enters.
 */
export function sealingRises(
  mass: MassBalance,
  coefficients: CoefficientArrays1d,
  spacing: number,
): number[] | undefined {
  if (!(mass.logMass > mass.logTotal + TOLERATED_EXCESS)) return undefined;
  return SIDES.map((side) => {
    const { velocity, spread } = edgeFlux(coefficients, side, spacing);
    return velocity < 0 ? Math.max(velocity / spread, -CONTAINED) : Infinity;
  });
}
