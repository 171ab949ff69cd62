// Where one state has no noise, upwind differences would give it some, and heat an underdamped system by far more than
// its own noise does. So the chain jumps along the drift's flow to the next line of nodes, with half of the other state's
// noise before the jump and half after it: Crank and Nicolson's rule along a characteristic.
import type { Mesh } from "./mesh.js";

/** The most cells that the flow may cross along the noisy axis, and that the noise after it may. */
const [MOST_CELLS, MOST_SPREAD] = [8, 2];
/** The most by which the flow may contract over a jump. */
const MOST_CONTRACTION = 0.5;

export interface FlowJump {
  readonly targets: readonly number[];
  readonly rates: readonly number[];
  /** What is left of the noisy axis's diffusion, for jumps to the nearest nodes. */
  readonly diffusion: number;
}

/**
 * The jumps from a node whose axis `quiet` has no noise, or `undefined` where the flow turns back, is stiff or leaves the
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
  const way = Math.sign(along[node]);
  const target = (cells: number): number => (quiet ? mesh.beside(node, cells, way) : mesh.beside(node, way, cells));
  let [time, shift, variance] = [way / along[node], across[node] / Math.abs(along[node]), 0];
  for (let iteration = 0, change = Infinity; change > 1e-3; iteration++) {
    if (iteration === 12 || !(Math.abs(shift) < MOST_CELLS)) return undefined;
    const cell = Math.floor(shift);
    const [low, high] = [target(cell), target(cell + 1)];
    if (low < 0 || high < 0) return undefined;
    const atEnd = (values: Float64Array): number => values[low] + (shift - cell) * (values[high] - values[low]);
    time = (2 * way) / (along[node] + atEnd(along));
    if (!(way * atEnd(along) > 0 && Math.abs(across[high] - across[low]) * time < MOST_CONTRACTION)) return undefined;
    variance = 0.5 * time * atEnd(diffusion);
    change = 0.5 * time * (across[node] + atEnd(across)) - shift;
    shift += change;
    change = Math.abs(change);
  }
  const cell = Math.floor(shift);
  const part = shift - cell;
  // To land between two nodes is itself a noise.
  const wanted = variance - part * (1 - part);
  const spread = wanted > 0.5 ? MOST_SPREAD : 1;
  const tail = Math.min(Math.max(wanted / (2 * spread ** 2), 0), 1 / 3);
  const [targets, rates]: number[][] = [[], []];
  for (const side of tail > 0 ? [-1, 0, 1] : [0]) {
    const rate = (side ? tail : 1 - 2 * tail) / time;
    targets.push(target(cell + side * spread), target(cell + 1 + side * spread));
    rates.push(rate * (1 - part), rate * part);
  }
  return { targets, rates, diffusion: Math.max(0.5 * diffusion[node] + (wanted - 2 * tail * spread ** 2) / time, 0) };
}
