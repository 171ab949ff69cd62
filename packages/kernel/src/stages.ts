import { isInLoop, type Node, type Program } from "./program.js";

/** About as many instructions as the processor can keep waiting, for the vectors that it works on at once. */
const STAGE_NODES = 40;
/** Each stage runs over a tile of this many cells, or of fewer where many values wait, to stay in the first cache. */
export const TILE_CELLS = 128;

/** A run of a program's nodes that has a loop of its own. */
export interface Stage {
  /** In order. Loads and cheap masks are repeated in each stage that needs them. */
  readonly nodes: readonly number[];
  /** The values that it takes from earlier stages, and those that it leaves for later ones. */
  readonly taken: readonly number[];
  readonly left: readonly number[];
}

const isLoad = ({ op }: Node): boolean => op === "load" || op === "diagonal" || op === "word";

/** The positions in `work` before which a new stage starts. */
function cutsOf(nodes: readonly Node[], work: readonly number[], lastUses: readonly number[]): number[] {
  const ends = new Map<number, number>();
  for (const node of work) ends.set(lastUses[node], (ends.get(lastUses[node]) ?? 0) + 1);
  let count = 0;
  const waiting = work.map((node) => (count += 1 - (ends.get(node) ?? 0)));
  const cuts = [0];
  work.forEach((node, at) => {
    const start = cuts[cuts.length - 1];
    const { op, args } = nodes[node];
    if (op === "gather" && args[0] >= work[start] && !isLoad(nodes[args[0]])) return void cuts.push(at);
    if (at - start < STAGE_NODES || work.length - at < STAGE_NODES / 3) return;
    // The cheapest place has the fewest values waiting.
    const places = Array.from({ length: STAGE_NODES >> 1 }, (_, back) => at - back).filter(
      (place) => nodes[work[place]].op !== "result",
    );
    if (places.length > 0)
      cuts.push(places.reduce((best, place) => (waiting[place - 1] < waiting[best - 1] ? place : best)));
  });
  return cuts;
}

/**
 * Splits the inner loop, so that each part's chain of latencies is short enough for the processor to overlap many cells.
 * A table's index is always computed a stage ahead, since it must pass through memory to the integer registers.
 */
export function stagesOf({ nodes, outputs }: Program): Stage[] {
  const work = [...nodes.keys()].filter((node) => isInLoop(nodes[node]) && !isLoad(nodes[node]));
  const lastUses: number[] = [];
  nodes.forEach(({ args }, node) => args.forEach((arg) => (lastUses[arg] = node)));
  for (const { node } of outputs) lastUses[node] = Infinity;
  const stages = cutsOf(nodes, work, lastUses).map((cut, k, cuts) => {
    const own = work.slice(cut, cuts[k + 1]);
    const read = [
      ...own.flatMap((node) => nodes[node].args),
      ...(k === cuts.length - 1 ? outputs.map(({ node }) => node) : []),
    ];
    const needed = [...new Set(read)].filter(
      (node) => isInLoop(nodes[node]) && !(node >= own[0] && !isLoad(nodes[node])),
    );
    // One bit operation on what the stage has anyway costs less than a store and a load.
    const isRepeated = (node: number): boolean =>
      isLoad(nodes[node]) ||
      (nodes[node].op === "and" && nodes[node].args.every((arg) => !isInLoop(nodes[arg]) || needed.includes(arg)));
    return {
      nodes: [...needed.filter(isRepeated), ...own].sort((a, b) => a - b),
      taken: needed.filter((node) => !isRepeated(node)),
      own,
    };
  });
  const kept = new Set(stages.flatMap(({ taken }) => taken));
  return stages.map(({ nodes, taken, own }) => ({ nodes, taken, left: own.filter((node) => kept.has(node)) }));
}

/** Where in the tile's buffer each value waits between stages. A place is used again once its value is not needed. */
export function placesOf(stages: readonly Stage[]): { places: Map<number, number>; count: number } {
  const lastStages = new Map(stages.flatMap(({ taken }, k) => taken.map((node) => [node, k] as const)));
  const [places, free] = [new Map<number, number>(), new Array<number>()];
  let count = 0;
  stages.forEach(({ taken, left }, k) => {
    for (const node of left) places.set(node, free.pop() ?? count++);
    for (const node of taken) if (lastStages.get(node) === k) free.push(places.get(node)!);
  });
  return { places, count };
}
