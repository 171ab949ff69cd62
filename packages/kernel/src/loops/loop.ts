// A long program runs as a loop over its pieces. Each turn copies a piece's arguments, and calls the body of its form on a
// tile of cells. The operations are the program's own, so the bits are the same.
import type { Memory } from "../memory.js";
import type { Entry, Node, Program } from "../program.js";
import { type Body, bodyOf } from "./body.js";
import { Cutter, isLeaf, type Piece } from "./pieces.js";

/** How an argument moves with the tile. */
type Position = "fixed" | "row" | "lane" | "cell" | "diagonal" | "word";

const POSITIONS: readonly Position[] = ["fixed", "row", "lane", "cell", "diagonal", "word"];
const OF_OUTPUTS = { store: "cell", sum: "lane", diagonalSum: "diagonal" } as const;

/** Compiling takes 20 µs for each node and cannot be stopped, and a function's size has a limit. */
const [ALWAYS_WHOLE, MOST_WHOLE] = [2000, 10_000];
/** The lengths of pieces to try, each with the nodes that its forms may have in all. The last always serves. */
const ATTEMPTS = [
  [64, 2000],
  [24, 2000],
  [8, 3000],
  [1, Infinity],
] as const;
/** A tile is long beside a turn's own cost, and the values that wait should stay in the second cache. */
const [LEAST_TILE, MOST_TILE, WAITING_NUMBERS] = [64, 256, 2 ** 16];

/**
 * A call's room holds one turn's arguments, the turns, the values that arguments are copied from, and a tile of each
 * value that waits. A turn is a form, a count, and the places of so many arguments, as 32-bit words.
 */
export class Loop {
  readonly bodies: readonly Program[];
  /** Where the turns start and end, in words. */
  readonly start: number;
  readonly end: number;
  private readonly turns: number[] = [];
  /** The values that arguments are copied from: a slot's at some position, a constant, or the address of a waiting tile. */
  private readonly sources = new Map<number | bigint, number>();
  private waiting = 0;

  private constructor(
    private readonly program: Program,
    pieces: readonly Piece[],
  ) {
    const forms: Piece[][] = [];
    for (const piece of pieces) (forms[piece.form] ??= []).push(piece);
    const bodies = forms.map((alike) => bodyOf(program, alike));
    this.bodies = bodies.map((body) => body.program);
    this.schedule(pieces, bodies);
    this.start = 2 * Math.max(...this.bodies.map(({ slots }) => slots));
    this.end = this.start + this.turns.length;
  }

  private static readonly known = new WeakMap<Program, Loop | undefined>();

  /** `undefined` for a program that is better compiled whole. */
  static of(program: Program): Loop | undefined {
    if (Loop.known.has(program)) return Loop.known.get(program);
    const length = program.nodes.some(({ op }) => op === "call")
      ? Infinity
      : program.nodes.length + program.outputs.length;
    let pieces: Piece[] | undefined;
    if (length > MOST_WHOLE) {
      const cutter = new Cutter(program);
      for (const [longest, budget] of ATTEMPTS) pieces ??= cutter.cut(longest, budget);
    } else if (length > ALWAYS_WHOLE) pieces = new Cutter(program).cut(ATTEMPTS[0][0], length / 3);
    return Loop.known.set(program, pieces && new Loop(program, pieces)).get(program);
  }

  /** Allocates a room. The result runs the program in it, given the compiled loop, whose `slots` is the room. */
  load(memory: Memory): (loop: Entry) => Entry {
    const tile = Math.min(Math.max(2 ** Math.floor(Math.log2(WAITING_NUMBERS / this.waiting)), LEAST_TILE), MOST_TILE);
    const sources = Math.ceil(this.end / 2);
    const tiles = 8 * Math.ceil((sources + this.sources.size) / 8);
    const room = memory.allocate(tiles + this.waiting * tile);
    for (let at = 0, { turns } = this; at < turns.length; at += 2 + turns[at + 1]) {
      const first = 2 * room + this.start + at;
      memory.words.set(turns.slice(at, at + 2), first);
      for (let k = 2; k < 2 + turns[at + 1]; k++)
        memory.words[first + k] = turns[at + k] < 0 ? tiles - tile * (turns[at + k] + 1) : sources + turns[at + k];
    }
    const moving: number[] = [];
    for (const [source, k] of this.sources) {
      const at = room + sources + k;
      if (typeof source === "bigint")
        memory.words.set([Number(source & 0xffffffffn), Number((source >> 32n) & 0xffffffffn)], 2 * at);
      else if (source < 0) memory.words[2 * at] = room + tiles - tile * (source + 1);
      else moving.push(2 * at, 2 * Math.floor(source / POSITIONS.length), source % POSITIONS.length);
    }
    const offsets = new Int32Array(POSITIONS.length);
    return (loop) => (slots, rows, lanes) => {
      const [{ words }, height] = [memory, Math.max(Math.floor(tile / lanes), 1)];
      for (let row = 0; row < rows; row += height) {
        for (let lane = 0; lane < lanes; lane += tile) {
          offsets.set([0, row, lane, row * lanes + lane, row + lane, (row * lanes + lane) / 2]);
          for (let k = 0; k < moving.length; k += 3) {
            words[moving[k]] = words[2 * slots + moving[k + 1]] + offsets[moving[k + 2]];
            words[moving[k] + 1] = words[2 * slots + moving[k + 1] + 1];
          }
          loop(room, Math.min(height, rows - row), Math.min(tile, lanes - lane));
        }
      }
    };
  }

  /** Writes the turns. Waiting tiles are numbered from −1 down, and one is used again after its value's last reader. */
  private schedule(pieces: readonly Piece[], bodies: readonly Body[]): void {
    const { nodes } = this.program;
    const [lastReaders, tiles, free] = [
      new Int32Array(nodes.length),
      new Int32Array(nodes.length),
      new Array<number>(),
    ];
    pieces.forEach(({ inputs }, turn) => inputs.forEach((input) => (lastReaders[input] = turn)));
    pieces.forEach(({ operations, inputs, results, outputs, form }, turn) => {
      const { program, isShared } = bodies[form];
      const { turns } = this;
      turns.push(form, program.slots);
      inputs.forEach((input, k) => isShared[k] || turns.push(this.placeOf(nodes[input], tiles[input])));
      for (const index of operations) {
        const node = nodes[index];
        if (node.op === "gather" && typeof node.table === "number") turns.push(this.slotAt(node.table, "fixed"));
      }
      for (const result of results) turns.push(this.source((tiles[result] = free.pop() ?? -++this.waiting)));
      for (const { op, slot } of outputs) turns.push(this.slotAt(slot, OF_OUTPUTS[op]));
      for (const input of inputs) if (!isLeaf(nodes[input]) && lastReaders[input] === turn) free.push(tiles[input]);
    });
  }

  /** A uniform value that waits is copied from its tile itself. */
  private placeOf(node: Node, tile: number): number {
    if (node.op === "constant") return this.source(node.bits);
    if (node.op === "load") return this.slotAt(node.slot, node.shape === "uniform" ? "fixed" : node.shape);
    if (node.op === "diagonal" || node.op === "word") return this.slotAt(node.slot, node.op);
    return node.shape === "uniform" ? tile : this.source(tile);
  }

  private slotAt(slot: number, position: Position): number {
    return this.source(slot * POSITIONS.length + POSITIONS.indexOf(position));
  }

  private source(key: number | bigint): number {
    return this.sources.get(key) ?? this.sources.set(key, this.sources.size).size - 1;
  }
}

/** The nodes that compiling the program emits, which its time follows. */
export function compiledNodes(program: Program): number {
  return (Loop.of(program)?.bodies ?? [program]).reduce((sum, { nodes }) => sum + nodes.length, 0);
}
