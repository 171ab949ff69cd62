import { joinedShape, type Node, type Output, type Program, pruned, type Shape } from "../program.js";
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
  const add = (node: Node, args: readonly number[]): number => {
    const shape = args.reduce<Shape>((joined, arg) => joinedShape(joined, nodes[arg].shape), "uniform");
    if (node.op === "gather" && typeof node.table === "number")
      return nodes.push({ ...node, args, shape, table: slots++ }) - 1;
    if (node.op !== "call") return nodes.push({ ...node, args, shape }) - 1;
    const inner: number[] = [];
    for (const each of node.routine.nodes)
      inner.push(
        each.op === "argument"
          ? args[0]
          : add(
              each,
              each.args.map((arg) => inner[arg]),
            ),
      );
    return inner[node.routine.results[0]];
  };
  const places: number[] = [];
  const next = (): number => (wiring[wired] < 0 ? -1 - wiring[wired++] : places[wiring[wired++]]);
  for (const index of operations) places.push(add(all[index], all[index].args.map(next)));
  const stores = results.map((index): Output => ({
    op: "store",
    slot: slots++,
    node: places[operations.indexOf(index)],
  }));
  const written = outputs.map(({ op }): Output => ({ op, slot: slots++, node: next() }));
  return { program: pruned({ slots, nodes, outputs: [...stores, ...written] }), isShared };
}
