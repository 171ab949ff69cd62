import { joinedShape, type Node, type Output, type Program, withArgs } from "../program.js";
import { isLeaf, type Piece } from "./pieces.js";

/** The code of pieces of one form. Its slots are their inputs, tables, results and outputs, in that order. */
export interface Body {
  readonly program: Program;
  /** By input, whether it is a constant that all the pieces share, which then takes no slot. */
  readonly isShared: readonly boolean[];
}

const bitsOf = (node: Node): bigint | undefined => (node.op === "constant" ? node.bits : undefined);

export function bodyOf({ nodes: all }: Program, pieces: readonly Piece[]): Body {
  const [{ operations, inputs, wiring, results, outputs }] = pieces;
  const isShared = inputs.map(
    (input, k) =>
      all[input].op === "constant" && pieces.every((piece) => bitsOf(all[piece.inputs[k]]) === bitsOf(all[input])),
  );
  let [slots, wired] = [0, 0];
  const nodes = inputs.map((input, k): Node => {
    const node = all[input];
    if (isShared[k]) return node;
    if (node.op !== "constant" && isLeaf(node)) return { ...node, slot: slots++ } as Node;
    return { op: "load", slot: slots++, args: [], shape: node.shape === "uniform" ? "uniform" : "cell" };
  });
  const next = (): number => (wiring[wired] < 0 ? -1 - wiring[wired++] : inputs.length + wiring[wired++]);
  for (const index of operations) {
    const node = withArgs(all[index], all[index].args.map(next));
    const shape = node.args.reduce((joined, arg) => joinedShape(joined, nodes[arg].shape), "uniform" as Node["shape"]);
    nodes.push(
      node.op === "gather" && typeof node.table === "number" ? { ...node, shape, table: slots++ } : { ...node, shape },
    );
  }
  const stores = results.map((index): Output => ({
    op: "store",
    slot: slots++,
    node: inputs.length + operations.indexOf(index),
  }));
  const written = outputs.map(({ op }): Output => ({ op, slot: slots++, node: next() }));
  return { program: { slots, nodes, outputs: [...stores, ...written] }, isShared };
}
