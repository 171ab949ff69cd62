// A long program is nearly always a few short ones, each repeated on other arrays and constants: one for each site of a
// lattice, or each edge of a network. This cuts it into pieces, and finds those that are alike.
import { type Node, type Output, type Program, weightOf } from "../program.js";

/** A run of a program's operations, or a few of its outputs. */
export interface Piece {
  readonly operations: readonly number[];
  /** The nodes that it reads and does not compute. A constant is listed at each use, since pieces may differ in one of them. */
  readonly inputs: readonly number[];
  /** For each argument of each operation, and then each output: an operation's place, or −1 less an input's. */
  readonly wiring: readonly number[];
  /** The operations whose values are read later. */
  readonly results: readonly number[];
  readonly outputs: readonly Output[];
  /** Pieces of one form can share their code. */
  readonly form: number;
}

const OUTPUTS_PER_PIECE = 4;
/** A value whose next use is further off than this waits in memory wherever the cut is. */
const NEAR = 64;

export const isLeaf = ({ op }: Node): boolean =>
  op === "constant" || op === "load" || op === "diagonal" || op === "word";

export class Cutter {
  private readonly work: number[] = [];
  /** By node, the place in `work` of its last reader. */
  private readonly lastUses: Int32Array;
  /** By place, how many values a cut before it would send through memory. */
  private readonly crossing: Int32Array;
  private readonly labels = new Map<unknown, number>();

  constructor(private readonly program: Program) {
    const { nodes, outputs } = program;
    const [places, nearUses] = [new Int32Array(nodes.length), new Int32Array(nodes.length)];
    this.lastUses = new Int32Array(nodes.length);
    nodes.forEach((node, index) => {
      if (isLeaf(node)) return;
      const place = (places[index] = nearUses[index] = this.work.push(index) - 1);
      for (const arg of node.args) {
        this.lastUses[arg] = place;
        if (place - places[arg] <= NEAR) nearUses[arg] = place;
      }
    });
    for (const { node } of outputs) this.lastUses[node] = this.work.length;
    this.crossing = new Int32Array(this.work.length + 2);
    this.work.forEach((node, place) => {
      this.crossing[place + 1]++;
      this.crossing[nearUses[node] + 1]--;
    });
    for (let place = 1; place < this.crossing.length; place++) this.crossing[place] += this.crossing[place - 1];
  }

  /** Pieces of half to all of `longest` operations; `undefined` once their forms have more than `budget` in all. */
  cut(longest: number, budget: number): Piece[] | undefined {
    const { work, program } = this;
    const [pieces, forms] = [new Array<Piece>(), new Map<string, number>()];
    const add = (operations: readonly number[], end: number, outputs: readonly Output[]): void => {
      const { key, ...piece } = this.pieceOf(operations, end, outputs);
      if (!forms.has(key)) {
        budget -= operations.reduce((sum, index) => sum + weightOf(program.nodes[index]), piece.inputs.length);
        forms.set(key, forms.size);
      }
      pieces.push({ ...piece, form: forms.get(key)! });
    };
    for (let start = 0, end; start < work.length && budget >= 0; start = end)
      add(work.slice(start, (end = this.endOf(start, longest))), end, []);
    // A cell's outputs are written after all its inputs are read.
    for (let first = 0; first < program.outputs.length; first += OUTPUTS_PER_PIECE)
      add([], 0, program.outputs.slice(first, first + OUTPUTS_PER_PIECE));
    return budget >= 0 ? pieces : undefined;
  }

  /** The choice looks only nearby, so that a program which repeats itself is cut alike each time. */
  private endOf(start: number, longest: number): number {
    const { work, crossing, program } = this;
    let [end, last, weight] = [0, start, 0];
    do {
      weight += weightOf(program.nodes[work[last++]]);
      if (end === 0 ? 2 * weight >= longest : crossing[last] <= crossing[end]) end = last;
    } while (weight < longest && last < work.length);
    if (last === work.length) return last;
    while (program.nodes[work[end]]?.op === "result") end++;
    return end;
  }

  private pieceOf(
    operations: readonly number[],
    end: number,
    outputs: readonly Output[],
  ): Omit<Piece, "form"> & { key: string } {
    const { nodes } = this.program;
    const [inputs, wiring, labels]: number[][] = [[], [], []];
    const wire = (arg: number): void => {
      const own = arg >= operations[0] ? operations.indexOf(arg) : -1;
      if (own >= 0) return void wiring.push(own);
      const { op, shape } = nodes[arg];
      const known = op === "constant" ? -1 : inputs.indexOf(arg);
      wiring.push(-1 - (known >= 0 ? known : inputs.push(arg) - 1));
      if (known < 0)
        labels.push(this.label(shape === "uniform" ? shape : op === "load" ? shape : isLeaf(nodes[arg]) ? op : "cell"));
    };
    for (const index of operations) {
      labels.push(this.labelOf(nodes[index]));
      nodes[index].args.forEach(wire);
    }
    for (const { op, node } of outputs) {
      labels.push(this.label(op));
      wire(node);
    }
    const results = operations.filter((index) => this.lastUses[index] >= end);
    const key = `${labels.join()};${wiring.join()};${results.map((index) => operations.indexOf(index)).join()}`;
    return { operations, inputs, wiring, results, outputs, key };
  }

  /** All of an operation but its arguments and its table's slot. */
  private labelOf(node: Node): number {
    if (node.op === "gather") return this.label(`${typeof node.table === "string" ? node.table : ""} ${node.offset}`);
    if (node.op === "shiftLeft" || node.op === "shiftRight") return this.label(`${node.op} ${node.by}`);
    return this.label("routine" in node ? node.routine : node.op === "result" ? node.index : node.op);
  }

  private label(kind: unknown): number {
    return this.labels.get(kind) ?? this.labels.set(kind, this.labels.size).size - 1;
  }
}
