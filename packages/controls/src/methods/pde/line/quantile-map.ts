import { axisOver } from "../../../assembly/tables.js";
import { cumulative, quantiles } from "../../../assembly/tilts.js";
import { evenlySpaced, greatest } from "../../../math/numbers.js";
import { logJointOf, type Posterior } from "./posterior.js";

/** The untilted draws at which a map is tabulated. They lie within ±6.34. */
export const RAW_AXIS = axisOver({ min: -6.5, max: 6.5 }, 417);
export const RAW_NODES: readonly number[] = evenlySpaced(RAW_AXIS, RAW_AXIS.points);

/** The share of draws that stay untilted. */
const UNTILTED_SHARE = 0.02;
/**
 * The density falls by at most a factor e across this much mass. That gives every edge of v a tail that falls
 * like 1/distance, whatever its scale, so the weights stay moderate where the edge is misplaced.
 */
const TAIL_MASS = 0.005;
/** Those tails fade like φ beyond the origin and the draws at which the density is within this factor of its peak. */
const CORE = 1e-3;

/** E(v²)/(E v)² − 1: the relative variance that a tilt could remove. */
export function relativeVariance({ nodes, logValues, logMean }: Posterior): number {
  let total = 0;
  for (let i = 1; i < nodes.length - 1; i++) {
    total += 0.5 * (nodes[i + 1] - nodes[i - 1]) * Math.exp(2 * (logValues[i] - logMean) - 0.5 * nodes[i] ** 2);
  }
  return total / Math.sqrt(2 * Math.PI) - 1;
}

/** Adds nodes until no interval is more than twice as long as its neighbour, so that the tails are resolved. */
function graded(nodes: readonly number[], logJoints: readonly number[]): [number[], number[]] {
  const finer = [nodes[0]];
  const finerLogs = [logJoints[0]];
  for (let i = 1; i < nodes.length; i++) {
    const width = nodes[i] - nodes[i - 1];
    const cuts = [];
    for (let d = 2 * (nodes[i - 1] - nodes[i - 2]); d < 0.5 * width; d *= 2) cuts.push(d);
    for (let d = 2 * (nodes[i + 1] - nodes[i]); d < 0.5 * width; d *= 2) cuts.push(width - d);
    for (const cut of cuts.sort((a, b) => a - b)) {
      finer.push(nodes[i - 1] + cut);
      finerLogs.push((1 - cut / width) * logJoints[i - 1] + (cut / width) * logJoints[i]);
    }
    finer.push(nodes[i]);
    finerLogs.push(logJoints[i]);
  }
  return [finer, finerLogs];
}

/** The density v·φ with those tails and the untilted share, at its nodes. */
function defensiveDensity(posterior: Posterior): [nodes: number[], values: number[]] {
  const [nodes, logJoints] = graded(posterior.nodes, logJointOf(posterior));
  const normaliser = 1 / Math.sqrt(2 * Math.PI);
  const target = logJoints.map((logJoint) => normaliser * Math.exp(logJoint - posterior.logMean));
  const inverse = target.map((value) => 1 / value);
  for (let i = 1; i < nodes.length; i++) {
    inverse[i] = Math.min(inverse[i], inverse[i - 1] + (nodes[i] - nodes[i - 1]) / TAIL_MASS);
  }
  for (let i = nodes.length - 2; i >= 0; i--) {
    inverse[i] = Math.min(inverse[i], inverse[i + 1] + (nodes[i + 1] - nodes[i]) / TAIL_MASS);
  }
  const least = CORE * greatest(target);
  const core = nodes.filter((_, i) => target[i] > least);
  const [min, max] = [Math.min(core[0], 0), Math.max(core[core.length - 1], 0)];
  const values = nodes.map((z, i) => {
    const tail = Math.exp(-0.5 * Math.max(min - z, z - max, 0) ** 2) / inverse[i];
    return Math.max(target[i], tail) + UNTILTED_SHARE * normaliser * Math.exp(-0.5 * z * z);
  });
  return [nodes, values];
}

/** Φ at the raw nodes, kept off 0 and 1. It need not be exact, since the ratio comes from the map itself. */
const RAW_SHARES = cumulative(
  RAW_NODES,
  RAW_NODES.map((z) => Math.exp(-0.5 * z * z)),
).map((mass, _, below) => 4e-11 + ((1 - 8e-11) * mass) / below.at(-1)!);

/** The increasing map, at the nodes of `RAW_AXIS`, that takes a standard normal draw to about the density. */
export function quantileMap(posterior: Posterior): number[] {
  let previous = -Infinity;
  return quantiles(...defensiveDensity(posterior), RAW_SHARES).map(
    (quantile) => (previous = Math.max(quantile, previous + 1e-8)),
  );
}
