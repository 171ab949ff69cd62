/**
 * A program runs once for each cell of a grid of rows × lanes. A value's shape says what it may depend on:
 * nothing (`uniform`), the row, the lane, or both (`cell`). Cells are stored row after row.
 */
export type Shape = "uniform" | "row" | "lane" | "cell";

/** The number of lanes is a multiple of this, which every back end's vectors divide. */
export const LANE_MULTIPLE = 16;

/** An argument of a program: a number, or the offset of an array in the kernel's memory. */
export interface Slot {
  readonly slot: number;
}

/**
 * Operations on 64-bit lanes, all fixed by IEEE 754 or on bits, so that back ends agree.
 * Comparisons give a mask of all ones or all zeros. `min` and `max` give their first argument when either is NaN.
 */
export type Primitive =
  | "add"
  | "sub"
  | "mul"
  | "div"
  | "min"
  | "max"
  | "sqrt"
  | "floor"
  | "nearest"
  | "lt"
  | "le"
  | "eq"
  | "and"
  | "or"
  | "xor"
  | "select"
  | "addBits"
  | "subBits";

export const PRIMITIVE_ARITIES: Readonly<Record<Primitive, number>> = {
  ...{ sqrt: 1, floor: 1, nearest: 1, select: 3 },
  ...{ add: 2, sub: 2, mul: 2, div: 2, min: 2, max: 2, lt: 2, le: 2, eq: 2 },
  ...{ and: 2, or: 2, xor: 2, addBits: 2, subBits: 2 },
};

/** Tables that every kernel holds. */
export type BuiltInTable = "normal" | "circle" | "twoOverPi";

/** One instruction. `args` are the indices of earlier nodes. */
export type Node = { readonly shape: Shape; readonly args: readonly number[] } & (
  | { readonly op: Primitive }
  | { readonly op: "constant"; readonly bits: bigint }
  | { readonly op: "shiftLeft" | "shiftRight"; readonly by: number }
  /** The slot's number, or its array's element for this row, lane or cell. */
  | { readonly op: "load"; readonly slot: number }
  /** The element at row + lane. */
  | { readonly op: "diagonal"; readonly slot: number }
  /** This cell's 32-bit word, read as a signed integer. */
  | { readonly op: "word"; readonly slot: number }
  /** The table's element at `offset` plus the integer in the argument's lower 32 bits. */
  | { readonly op: "gather"; readonly table: number | BuiltInTable; readonly offset: number }
  /** Arguments (mask, x, defaults…): the routine's results for x where the mask is set, which must be seldom. */
  | { readonly op: "seldom"; readonly routine: Routine }
  /** One result of a `seldom` node. */
  | { readonly op: "result"; readonly index: number }
  /** A routine's one result for this argument. It keeps a long program short until it is compiled. */
  | { readonly op: "call"; readonly routine: Routine }
  /** A routine's argument. */
  | { readonly op: "argument" }
);

/** A function of one value, kept out of the loop's body. */
export interface Routine {
  readonly nodes: readonly Node[];
  readonly results: readonly number[];
}

/**
 * `store` writes a node to this cell. `sum` adds it to this lane's total, and `diagonalSum` to that of row + lane, in the
 * order of the rows. A program must not read the totals that it adds to.
 */
export interface Output {
  readonly op: "store" | "sum" | "diagonalSum";
  readonly slot: number;
  readonly node: number;
}

/** Straight-line vector code, as plain data. A cell's outputs are written after all its inputs are read. */
export interface Program {
  readonly slots: number;
  readonly nodes: readonly Node[];
  readonly outputs: readonly Output[];
}

/** A compiled program. `slots` is the offset of its arguments. */
export type Entry = (slots: number, rows: number, lanes: number) => void;

/** The shape of a value that depends on two others. */
export function joinedShape(a: Shape, b: Shape): Shape {
  return a === "uniform" || a === b ? b : b === "uniform" ? a : "cell";
}

/** The same node over other arguments. */
export function withArgs(node: Node, args: readonly number[]): Node {
  // Spreading is slow, and most nodes have no other fields.
  return node.op in PRIMITIVE_ARITIES ? { op: node.op as Primitive, args, shape: node.shape } : { ...node, args };
}

/** The program without the nodes that no output needs. */
export function pruned({ slots, nodes: all, outputs }: Program): Program {
  const used = new Uint8Array(all.length);
  const use = (node: number): number => (used[node] = 1);
  for (const { node } of outputs) use(node);
  for (let i = all.length - 1; i >= 0; i--) if (used[i]) all[i].args.forEach(use);
  const renumbered = new Int32Array(all.length);
  const renumber = (node: number): number => renumbered[node];
  const nodes: Node[] = [];
  all.forEach((node, i) => {
    if (used[i]) renumbered[i] = nodes.push(withArgs(node, node.args.map(renumber))) - 1;
  });
  return { slots, nodes, outputs: outputs.map((output) => ({ ...output, node: renumbered[output.node] })) };
}

/** The slots that hold arrays. */
export function arraysOf({ nodes, outputs }: Program): Set<number> {
  const slots = new Set(outputs.map((output) => output.slot));
  for (const node of nodes) {
    if (node.op === "word" || node.op === "diagonal" || (node.op === "load" && node.shape !== "uniform"))
      slots.add(node.slot);
    if (node.op === "gather" && typeof node.table === "number") slots.add(node.table);
  }
  return slots;
}

export function routinesOf(programs: readonly Program[]): Routine[] {
  const routines = new Set<Routine>();
  for (const { nodes } of programs) for (const node of nodes) if (node.op === "seldom") routines.add(node.routine);
  return [...routines];
}

export function isInLoop({ shape }: Node): boolean {
  return shape === "cell" || shape === "lane";
}

const weights = new WeakMap<Routine, number>();

/** The operations that a node stands for. */
export function weightOf(node: Node): number {
  if (node.op !== "call") return 1;
  if (!weights.has(node.routine)) weights.set(node.routine, node.routine.nodes.filter(isInLoop).length - 1);
  return weights.get(node.routine)!;
}

/** The operations that a program takes for each cell. */
export function operationsOf({ nodes, outputs }: Program): number {
  return nodes.reduce((sum, node) => sum + (isInLoop(node) ? weightOf(node) : 0), outputs.length);
}

/** Where nothing depends on the row, all cells may be taken as one run, so that a tile spans several rows. */
export function hasRows({ nodes, outputs }: Program): boolean {
  return (
    nodes.some(({ op, shape }) => shape === "row" || op === "diagonal") ||
    outputs.some(({ op }) => op === "diagonalSum")
  );
}
