// Where one state has no noise, upwind differences would give it some, and heat an underdamped system by far more than
// its own noise does. So the chain jumps along the drift's flow to the next line of nodes, or back to its own, and
// lands spread out by the noise that the other state gathers on the way.
import type { Mesh } from "./mesh.js";

/** The most cells that the flow may cross along the noisy axis, and that the noise after it may. */
const [MOST_CELLS, MOST_SPREAD] = [8, 3];
/** That noise is a random walk whose steps have at most this variance, so that its tails are near a Gaussian's. */
const STEP_VARIANCE = 0.5;
/** The most by which the flow may contract over a jump. */
const MOST_CONTRACTION = 0.15;

export interface FlowJump {
  readonly targets: readonly number[];
  readonly rates: readonly number[];
  /** What is left of the noisy axis's diffusion, for jumps to the nearest nodes. */
  readonly diffusion: number;
}

/**
 * The jumps from a node whose axis `quiet` has no noise, or `undefined` where the flow is slow, is stiff or leaves the
 * mesh. `drifts`, by axis, and the other axis's `diffusion` are in cells.
 */
export function flowJump(
  mesh: Mesh,
  node: number,
  quiet: number,
  drifts: readonly Float64Array[],
  diffusion: Float64Array,
): FlowJump | undefined {
  const [along, across] = [drifts[quiet], drifts[1 - quiet]];
  const speed = along[node];
  const target = (lines: number, cells: number): number =>
    quiet ? mesh.beside(node, cells, lines) : mesh.beside(node, lines, cells);
  let acceleration = 0.5 * across[node] * (along[target(0, 1)] - along[target(0, -1)]);
  const way = Math.sign(speed || acceleration);
  // At a constant acceleration, the flow reaches the next line or turns back to its own.
  const lines = speed ** 2 + 2 * way * acceleration > 0 ? way : 0;
  let [time, shift, variance, meanAcross] = [0, 0, 0, across[node]];
  for (let iteration = 0; ; iteration++) {
    const last = shift;
    time = lines
      ? 2 / (Math.abs(speed) + Math.sqrt(Math.max(speed ** 2 + 2 * way * acceleration, 0)))
      : (-2 * speed) / acceleration;
    shift = time * meanAcross;
    if (iteration === 12 || !(time > 0 && Math.abs(shift) < MOST_CELLS)) return undefined;
    const cell = Math.floor(shift);
    const [low, high] = [target(lines, cell), target(lines, cell + 1)];
    const stretch = (across[high] - across[low]) * time;
    if (!(Math.abs(stretch) < MOST_CONTRACTION)) return undefined;
    const atEnd = (values: Float64Array): number => values[low] + (shift - cell) * (values[high] - values[low]);
    variance = 0.5 * time * (diffusion[node] + atEnd(diffusion)) * (1 + stretch);
    if (iteration > 0 && Math.abs(shift - last) < 1e-3) break;
    meanAcross = 0.5 * (across[node] + atEnd(across));
    acceleration = ((atEnd(along) - speed) / time) * (shift ? (time * meanAcross) / shift : 1);
  }
  const cell = Math.floor(shift);
  const part = shift - cell;
  // To land between two nodes is itself a noise.
  const wanted = variance - part * (1 - part);
  const spread = Math.min(Math.max(Math.ceil(wanted / STEP_VARIANCE), 0), MOST_SPREAD);
  const tail = spread && 0.5 * Math.min(wanted / spread, STEP_VARIANCE);
  let rates = [(1 - part) / time, part / time];
  for (let step = 0; step < spread; step++) {
    const wider = [0, 0, ...rates].fill(0);
    for (let k = 0; k < rates.length; k++) {
      wider[k] += tail * rates[k];
      wider[k + 1] += (1 - 2 * tail) * rates[k];
      wider[k + 2] += tail * rates[k];
    }
    rates = wider;
  }
  const targets = rates.map((_, k) => target(lines, cell - spread + k));
  return { targets, rates, diffusion: Math.max((wanted - 2 * tail * spread) / time, 0) };
}
