import { greatest } from "../../../math/numbers.js";

/**
 * A function v of a standard normal draw, with log v linear between nodes. The joint density v·φ, normalised, is the
 * posterior: the law of the draw on paths that are weighted by |G|.
 */
export interface Posterior {
  readonly nodes: readonly number[];
  readonly logValues: readonly number[];
  /** log E v. */
  readonly logMean: number;
}

/** Draws out to 120 standard deviations, a quarter apart in the middle. */
export const DRAW_MESH = Array.from({ length: 185 }, (_, i) => 6 * Math.sinh(0.04 * (i - 92)));

/** Intervals this far below the peak, in logs, are not refined. */
const NEGLIGIBLE = 12;
const LARGEST_CHANGE = 0.6;
const HALVINGS = 14;
const MOST_NODES = 1500;
const LOG_SQRT_2PI = 0.5 * Math.log(2 * Math.PI);

/** log(v·φ) at each node, but for a constant. */
export function logJointOf({ nodes, logValues }: Omit<Posterior, "logMean">): number[] {
  return nodes.map((z, i) => logValues[i] - 0.5 * z * z);
}

/** A bound on log(v·φ) between two draws, if v is monotone there. */
export function logBound(from: number, to: number, logFrom: number, logTo: number): number {
  return Math.max(logFrom, logTo) - (from * to < 0 ? 0 : 0.5 * Math.min(from * from, to * to));
}

/** Samples log v on a mesh that is refined wherever v·φ has mass and changes fast. */
export function samplePosterior(logValueAt: (z: number) => number, seeds: readonly number[] = []): Posterior {
  let nodes = seeds.length > 0 ? [...new Set([...DRAW_MESH, ...seeds])].sort((a, b) => a - b) : DRAW_MESH;
  let logValues = nodes.map((z) => logValueAt(z));
  let logJoints = logJointOf({ nodes, logValues });
  for (let halving = 0; halving < HALVINGS && nodes.length < MOST_NODES; halving++) {
    const least = greatest(logJoints) - NEGLIGIBLE;
    const finerNodes = [nodes[0]];
    const finerValues = [logValues[0]];
    for (let i = 1; i < nodes.length; i++) {
      const isSteep = Math.abs(logJoints[i] - logJoints[i - 1]) > LARGEST_CHANGE || nodes[i] - nodes[i - 1] > 0.5;
      if (isSteep && logBound(nodes[i - 1], nodes[i], logValues[i - 1], logValues[i]) > least) {
        const middle = 0.5 * (nodes[i - 1] + nodes[i]);
        finerNodes.push(middle);
        finerValues.push(logValueAt(middle));
      }
      finerNodes.push(nodes[i]);
      finerValues.push(logValues[i]);
    }
    if (finerNodes.length === nodes.length) break;
    nodes = finerNodes;
    logValues = finerValues;
    logJoints = logJointOf({ nodes, logValues });
  }
  return { nodes, logValues, logMean: logIntegral(nodes, logJoints) - LOG_SQRT_2PI };
}

/** log ∫ exp(f), for f linear between nodes. */
function logIntegral(nodes: readonly number[], logs: readonly number[]): number {
  const peak = greatest(logs);
  if (peak === -Infinity) return peak;
  let total = 0;
  for (let i = 1; i < nodes.length; i++) {
    const top = Math.max(logs[i - 1], logs[i]) - peak;
    if (top < -40) continue;
    const drop = Math.abs(logs[i] - logs[i - 1]) + 1e-12;
    total -= ((nodes[i] - nodes[i - 1]) * Math.exp(top) * Math.expm1(-drop)) / drop;
  }
  return peak + Math.log(total);
}

/** The draw at which v·φ is greatest. */
export function modeOf(posterior: Posterior): number {
  const logJoints = logJointOf(posterior);
  return posterior.nodes[logJoints.indexOf(greatest(logJoints))];
}
