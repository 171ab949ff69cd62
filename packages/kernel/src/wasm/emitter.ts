import { TABLE_OFFSETS } from "../layout.js";
import { isInLoop, type Node, type Output, type Routine } from "../program.js";
import { type Code, I32, OP, SIMD, V128 } from "./encoder.js";

export const VECTOR_BYTES = 16;
/** The local that holds the byte address of the slots. */
export const ARGUMENTS = 0;

export type Position = "row" | "lane" | "cell" | "diagonal" | "word";

/** Where the loops keep things. Each method pushes a byte address. */
export interface Addresses {
  start(slot: number): Code;
  element(slot: number, position: Position): Code;
}

/** Emits nodes for several vectors side by side, since one vector alone waits on its own latencies. */
export class Emitter {
  /** For each node, the local that holds it in each of the interleaved vectors. */
  private readonly values: number[][] = [];
  private readonly results: number[][][] = [];
  /** By the node of a table's index: the locals with each lane's integer, and with the elements that each has loaded. */
  private readonly gathered = new Map<number, { integers: number[][]; pairs: Map<string, number[]> }>();
  /** For values that wait in memory, the local with the address, and what is added to it. */
  private readonly waiting = new Map<number, readonly [address: number, offset: number]>();
  /** A function may have only 50,000 locals, so those of values that are no longer needed are used again. */
  private readonly free: number[] = [];
  private readonly freeIntegers: number[] = [];
  /** The local for the address of an output. */
  private target: number | undefined;

  constructor(
    private readonly code: Code,
    private readonly nodes: readonly Node[],
    private readonly vectors: number,
    private readonly addresses?: Addresses,
    private readonly routines: readonly Routine[] = [],
  ) {}

  /**
   * Emits these nodes, of which only the `kept` are needed afterwards. With `doubts`, a `seldom` node just takes its
   * defaults, and sets bits of that local where they are wrong.
   */
  emit(indices: readonly number[], kept: readonly number[], doubts?: number): void {
    const lastUses = new Map(indices.map((index) => [index, index]));
    for (const index of indices)
      for (const arg of this.nodes[index].args) if (lastUses.has(arg)) lastUses.set(arg, index);
    for (const index of kept) lastUses.delete(index);
    const lastGathers = new Map<number, number>();
    for (const index of indices)
      if (this.nodes[index].op === "gather") lastGathers.set(this.nodes[index].args[0], index);
    for (const index of indices) {
      const node = this.nodes[index];
      const copies = this.copiesOf(index);
      if (node.op === "seldom") this.results[index] = this.seldom(node.routine, node.args, copies, doubts);
      else if (node.op === "result")
        this.values[index] = this.results[node.args[0]].map((locals) => locals[node.index]);
      else this.values[index] = copies.map((copy) => this.keep(this.push(node, copy)));
      for (const arg of node.args) {
        if (lastUses.get(arg) === index && lastUses.delete(arg)) this.free.push(...(this.values[arg] ?? []));
      }
      if (node.op === "gather" && lastGathers.get(node.args[0]) === index) this.forgetGathers(node.args[0]);
    }
    this.waiting.clear();
  }

  /** Reads a node from the address in a local, plus `offset`. A table's index needs no vector. */
  take(node: number, address: number, offset: number, isOnlyIndex: boolean): void {
    this.waiting.set(node, [address, offset]);
    this.values[node] = (isOnlyIndex ? [] : this.copiesOf(node)).map((copy) =>
      this.keep(this.code.get(address).memory(SIMD.load, offset + VECTOR_BYTES * copy)),
    );
  }

  leave(node: number, address: number, offset: number): void {
    for (const copy of this.copiesOf(node)) {
      this.code.get(address).get(this.local(node, copy));
      this.code.memory(SIMD.store, offset + VECTOR_BYTES * copy);
    }
  }

  release(nodes: readonly number[]): void {
    for (const node of new Set(nodes)) this.free.push(...this.values[node]);
  }

  write({ op, slot, node }: Output): void {
    const position = op === "store" ? "cell" : op === "sum" ? "lane" : "diagonal";
    const address = (this.target ??= this.code.local(I32));
    this.addresses!.element(slot, position).set(address);
    for (let copy = 0; copy < this.vectors; copy++) {
      const offset = VECTOR_BYTES * copy;
      this.code.get(address).get(this.local(node, copy));
      if (op !== "store") this.code.get(address).memory(SIMD.load, offset).simd(SIMD.add);
      this.code.memory(SIMD.store, offset);
    }
  }

  local(node: number, copy: number): number {
    return this.values[node][copy] ?? this.values[node][0];
  }

  private copiesOf(node: number): number[] {
    return isInLoop(this.nodes[node]) ? [...Array(this.vectors).keys()] : [0];
  }

  private keep(code: Code): number {
    const local = this.free.pop() ?? code.local(V128);
    code.set(local);
    return local;
  }

  private push(node: Exclude<Node, { op: "seldom" | "result" }>, copy: number): Code {
    const { code, addresses } = this;
    switch (node.op) {
      case "argument":
        return code.get(0);
      case "constant":
        return code.splat64(node.bits);
      case "load":
        if (node.shape === "uniform") return code.get(ARGUMENTS).memory(SIMD.load64Splat, 8 * node.slot);
        addresses!.element(node.slot, node.shape);
        return node.shape === "row" ? code.memory(SIMD.load64Splat) : code.memory(SIMD.load, VECTOR_BYTES * copy);
      case "diagonal":
        return addresses!.element(node.slot, "diagonal").memory(SIMD.load, VECTOR_BYTES * copy);
      case "word":
        addresses!.element(node.slot, "word");
        return code.memory(SIMD.load64Zero, 8 * copy).simd(SIMD.convertLowI32);
      case "gather":
        return this.gather(node, copy);
      case "shiftLeft":
      case "shiftRight":
        return code.get(this.local(node.args[0], copy)).i32(node.by).simd(SIMD[node.op]);
      case "call":
        throw new RangeError("A call is written out before it is compiled.");
      default:
        for (const arg of node.args) code.get(this.local(arg, copy));
        return code.simd(SIMD[node.op]);
    }
  }

  /** WebAssembly has no gather. Each lane loads two neighbouring elements at once, which interpolation wants anyway. */
  private gather({ table, offset, args: [index] }: Node & { op: "gather" }, copy: number): Code {
    const { code } = this;
    if (!this.gathered.has(index)) this.gathered.set(index, { integers: this.integersOf(index), pairs: new Map() });
    const { integers, pairs } = this.gathered.get(index)!;
    const first = pairs.has(`${table} ${copy} ${offset - 1}`) ? offset - 1 : offset;
    const key = `${table} ${copy} ${first}`;
    if (!pairs.has(key)) {
      const bytes = 8 * (first + (typeof table === "number" ? 0 : TABLE_OFFSETS[table]));
      const loaded = integers[copy].map((integer) => {
        code.get(integer).i32(3).op(OP.shl);
        if (typeof table === "number") this.addresses!.start(table).op(OP.add);
        // A load's own offset is unsigned, so only the part within a cache line goes there.
        code.i32(bytes & ~63).op(OP.add);
        return this.keep(code.memory(SIMD.load, bytes & 63));
      });
      pairs.set(key, loaded);
    }
    for (const pair of pairs.get(key)!) code.get(pair);
    return code.joinLanes(offset - first);
  }

  /** For each vector, the locals that hold each lane's lower 32 bits. They come cheaper from memory than from a vector. */
  private integersOf(node: number): number[][] {
    const { code } = this;
    const place = this.waiting.get(node);
    return this.copiesOf(node).map((copy) =>
      [0, 1].map((lane) => {
        if (place) code.get(place[0]).op(OP.load, 0, place[1] + VECTOR_BYTES * copy + 8 * lane);
        else code.get(this.local(node, copy)).simd(SIMD.i32Extract, 2 * lane);
        const local = this.freeIntegers.pop() ?? code.local(I32);
        code.set(local);
        return local;
      }),
    );
  }

  private forgetGathers(index: number): void {
    const { integers, pairs } = this.gathered.get(index)!;
    this.freeIntegers.push(...integers.flat());
    for (const locals of pairs.values()) this.free.push(...locals);
    this.gathered.delete(index);
  }

  private seldom(
    routine: Routine,
    [mask, argument, ...defaults]: readonly number[],
    copies: readonly number[],
    doubts?: number,
  ): number[][] {
    const { code } = this;
    const results = copies.map((copy) => defaults.map((node) => this.keep(code.get(this.local(node, copy)))));
    for (const copy of copies) {
      code.get(this.local(mask, copy));
      if (copy > 0) code.simd(SIMD.or);
    }
    if (doubts !== undefined) code.get(doubts).simd(SIMD.or).set(doubts);
    else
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
