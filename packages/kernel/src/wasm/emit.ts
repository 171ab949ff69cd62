import { TABLE_OFFSETS } from "../layout.js";
import { arraysOf, type Node, type Output, type Program, type Routine, type Shape } from "../program.js";
import { Code, encodeModule, I32, OP, SIMD, V128 } from "./encoder.js";

const VECTOR_BYTES = 16;
const [ARGUMENTS, ROWS, LANES] = [0, 1, 2];
/** Two measured fastest: one waits on latencies, and four spill too many registers. */
const INTERLEAVED_VECTORS = 2;
const LOWER_HALVES = [0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23];

const levelOf = (shape: Shape): Shape => (shape === "lane" ? "cell" : shape);

/** Emits nodes for several vectors side by side, since one vector alone waits on its own latencies. */
class Emitter {
  /** For each node, the local that holds it in each of the interleaved vectors. */
  private readonly values: number[][] = [];
  private readonly results: number[][][] = [];
  private readonly pointers = new Map<number, number>();
  private readonly shared = new Map<string, number[]>();
  /** A function may have only 50,000 locals, so those of values that are no longer needed are used again. */
  private readonly free: number[] = [];
  private readonly lastUses: number[] = [];
  /** Byte offsets of the current row, lane and cell. */
  readonly offsets: Readonly<Record<Exclude<Shape, "uniform">, number>>;

  constructor(
    private readonly code: Code,
    private readonly nodes: readonly Node[],
    private readonly routines: Routine[],
    private readonly vectors: number,
    kept: readonly number[],
  ) {
    nodes.forEach(({ args }, index) => args.forEach((arg) => (this.lastUses[arg] = index)));
    // A value from outside a loop is needed again in its next turn.
    for (const { args, shape } of nodes)
      for (const arg of args) if (levelOf(nodes[arg].shape) !== levelOf(shape)) this.lastUses[arg] = Infinity;
    for (const node of kept) this.lastUses[node] = Infinity;
    this.offsets = { row: code.local(I32), lane: code.local(I32), cell: code.local(I32) };
  }

  /** Reads the arrays' addresses from the arguments, before the loops. */
  loadPointers(slots: Iterable<number>): void {
    for (const slot of slots)
      this.pointers.set(
        slot,
        this.code
          .get(ARGUMENTS)
          .op(OP.load, 0, 8 * slot)
          .i32(3)
          .op(OP.shl)
          .keep(I32),
      );
  }

  emit(...shapes: readonly Shape[]): void {
    this.nodes.forEach((node, index) => {
      if (!shapes.includes(node.shape)) return;
      const copies = [...Array(node.shape === "uniform" || node.shape === "row" ? 1 : this.vectors).keys()];
      if (node.op === "seldom") this.results[index] = this.seldom(node.routine, node.args, copies);
      else if (node.op === "result")
        this.values[index] = this.results[node.args[0]].map((locals) => locals[node.index]);
      else this.values[index] = copies.map((copy) => this.keep(this.push(node, copy)));
      for (const arg of new Set(node.args)) {
        if (this.lastUses[arg] === index && this.nodes[arg].op !== "seldom") this.free.push(...this.values[arg]);
      }
    });
  }

  write({ op, slot, node }: Output): void {
    const address = (
      op === "diagonalSum"
        ? this.onDiagonal(slot)
        : this.code.address(this.pointers.get(slot)!, this.offsets[op === "sum" ? "lane" : "cell"])
    ).keep(I32);
    for (let copy = 0; copy < this.vectors; copy++) {
      this.code.get(address).get(this.local(node, copy));
      if (op !== "store")
        this.code
          .get(address)
          .memory(SIMD.load, VECTOR_BYTES * copy)
          .simd(SIMD.add);
      this.code.memory(SIMD.store, VECTOR_BYTES * copy);
    }
  }

  local(node: number, copy: number): number {
    return this.values[node][copy] ?? this.values[node][0];
  }

  private onDiagonal(slot: number): Code {
    return this.code.address(this.pointers.get(slot)!, this.offsets.row).get(this.offsets.lane).op(OP.add);
  }

  private keep(code: Code): number {
    const local = this.free.pop() ?? code.local(V128);
    code.set(local);
    return local;
  }

  private push(node: Exclude<Node, { op: "seldom" | "result" }>, copy: number): Code {
    const { code } = this;
    switch (node.op) {
      case "argument":
        return code.get(0);
      case "constant":
        return code.splat64(node.bits);
      case "load":
        if (node.shape === "uniform") return code.get(ARGUMENTS).memory(SIMD.load64Splat, 8 * node.slot);
        code.address(this.pointers.get(node.slot)!, this.offsets[node.shape]);
        return node.shape === "row" ? code.memory(SIMD.load64Splat) : code.memory(SIMD.load, VECTOR_BYTES * copy);
      case "diagonal":
        return this.onDiagonal(node.slot).memory(SIMD.load, VECTOR_BYTES * copy);
      case "word":
        code.get(this.pointers.get(node.slot)!).get(this.offsets.cell).i32(1).op(OP.shrU).op(OP.add);
        return code.memory(SIMD.load64Zero, 8 * copy).simd(SIMD.convertLowI32);
      case "gather":
        return this.gather(node, copy);
      case "shiftLeft":
      case "shiftRight":
        return code.get(this.local(node.args[0], copy)).i32(node.by).simd(SIMD[node.op]);
      default:
        for (const arg of node.args) code.get(this.local(arg, copy));
        return code.simd(SIMD[node.op]);
    }
  }

  /** WebAssembly has no gather. Each lane loads two neighbouring elements at once, which interpolation wants anyway. */
  private gather({ table, offset, args }: Node & { op: "gather" }, copy: number): Code {
    const { code } = this;
    const index = this.local(args[0], copy);
    const first = this.shared.has(`${table} ${args[0]} ${copy} ${offset - 1}`) ? offset - 1 : offset;
    const key = `${table} ${args[0]} ${copy} ${first}`;
    if (!this.shared.has(key)) {
      const pairs = [0, 2].map((word) => {
        code.get(index).simd(SIMD.i32Extract, word).i32(3).op(OP.shl);
        if (typeof table === "number") code.get(this.pointers.get(table)!).op(OP.add);
        const bytes = 8 * (first + (typeof table === "number" ? 0 : TABLE_OFFSETS[table]));
        // A load's own offset is unsigned, so only the part within a cache line goes there.
        return code
          .i32(bytes & ~63)
          .op(OP.add)
          .memory(SIMD.load, bytes & 63)
          .keep(V128);
      });
      this.shared.set(key, pairs);
    }
    for (const pair of this.shared.get(key)!) code.get(pair);
    return code.simd(SIMD.shuffle, ...LOWER_HALVES.map((byte) => byte + 8 * (offset - first)));
  }

  private seldom(
    routine: Routine,
    [mask, argument, ...defaults]: readonly number[],
    copies: readonly number[],
  ): number[][] {
    const { code } = this;
    if (!this.routines.includes(routine)) this.routines.push(routine);
    const results = copies.map((copy) => defaults.map((node) => code.get(this.local(node, copy)).keep(V128)));
    for (const copy of copies) {
      code.get(this.local(mask, copy));
      if (copy > 0) code.simd(SIMD.or);
    }
    code.simd(SIMD.anyTrue).when(() => {
      for (const copy of copies) {
        code.get(this.local(argument, copy)).op(OP.call, 1 + this.routines.indexOf(routine));
        for (const local of [...results[copy]].reverse())
          code.get(local).get(this.local(mask, copy)).simd(SIMD.select).set(local);
      }
    });
    return results;
  }
}

function emitRoutine({ nodes, results }: Routine): Code {
  const code = new Code(
    [V128],
    results.map(() => V128),
  );
  const emitter = new Emitter(code, nodes, [], 1, results);
  emitter.emit("uniform", "cell");
  for (const result of results) code.get(emitter.local(result, 0));
  return code;
}

/** A module whose `run(arguments, rows, lanes)` runs the program; `arguments` is the offset of its slots. */
export function emitProgram(program: Program): Uint8Array<ArrayBuffer> {
  const code = new Code([I32, I32, I32]);
  const routines: Routine[] = [];
  const emitter = new Emitter(
    code,
    program.nodes,
    routines,
    INTERLEAVED_VECTORS,
    program.outputs.map(({ node }) => node),
  );
  const { row, lane, cell } = emitter.offsets;
  for (const count of [ARGUMENTS, ROWS, LANES]) code.get(count).i32(3).op(OP.shl).set(count);
  emitter.loadPointers(arraysOf(program));
  emitter.emit("uniform");
  code.repeat(row, 8, ROWS, () => {
    emitter.emit("row");
    code.repeat(lane, VECTOR_BYTES * INTERLEAVED_VECTORS, LANES, () => {
      emitter.emit("lane", "cell");
      for (const output of program.outputs) emitter.write(output);
      code.increase(cell, VECTOR_BYTES * INTERLEAVED_VECTORS);
    });
  });
  return encodeModule([code, ...routines.map(emitRoutine)]);
}
