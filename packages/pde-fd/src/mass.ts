import { nodesOf, spacingOf } from "./grid.js";
import type { LogData } from "./log-data.js";
import type { CoefficientArrays1d, Grid1d } from "./types.js";

/** The grid contains the density while both edges lie this far below the peak, in logs. */
const CONTAINED = 7;

function highest(values: Float64Array): number {
  let most = -Infinity;
  for (let i = 0; i < values.length; i++) most = Math.max(most, values[i]);
  return most;
}

/** The log of the trapezoidal integral of exp(values). */
export function logIntegral(values: Float64Array, spacing: number): number {
  const peak = highest(values);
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
  readonly logMass: number;
  /** The flux through both edges, as a share of the mass per unit time. */
  readonly leakRate: number;
  /** What to add to the marched log density so that it has this mass. */
  readonly correction: number;
  readonly contained: boolean;
}

/**
 * Mass changes only by the flux b·ρ − ½(a·ρ)ₓ through the edges; the scheme's own drift in mass, which is of second
 * order, is corrected. Once the bulk reaches an edge the flux is less accurate than the scheme, and nothing is corrected.
 */
export function balance(
  before: MassBalance,
  step: number,
  values: Float64Array,
  { drift, diffusion }: CoefficientArrays1d,
  spacing: number,
): MassBalance {
  const last = values.length - 1;
  const marched = logIntegral(values, spacing);
  if (!before.contained || Math.max(values[0], values[last]) > highest(values) - CONTAINED) {
    return { logMass: marched, leakRate: 0, correction: 0, contained: false };
  }
  const outflow = (edge: number, side: -1 | 1): number => {
    const outwardSlope = (f: Float64Array): number =>
      (1.5 * f[edge] - 2 * f[edge - side] + 0.5 * f[edge - 2 * side]) / spacing;
    const velocity = side * drift[edge] - 0.5 * (outwardSlope(diffusion) + diffusion[edge] * outwardSlope(values));
    return velocity * Math.exp(values[edge] - marched);
  };
  const leakRate = outflow(0, -1) + outflow(last, 1);
  const logMass = before.logMass - 0.5 * step * (before.leakRate + leakRate);
  return { logMass, leakRate, correction: logMass - marched, contained: true };
}
