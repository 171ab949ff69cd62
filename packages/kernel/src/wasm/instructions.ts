import { TABLE_OFFSETS } from "../layout.js";
import type { Memory } from "../memory.js";
import { type Node, type Program, type Routine, routinesOf } from "../program.js";
import { INSTRUCTION_WORDS, type Interpret, OPCODES, type Operation } from "./interpreter.js";

/** A register holds a tile. Longer ones would save on instructions, but a sine's would outgrow the first cache. */
const TILE_BYTES = 8 * 64;
const INSTRUCTION_BYTES = 4 * INSTRUCTION_WORDS;

/** Where a routine's instructions start, and the registers of its argument and its results. */
interface Subroutine {
  readonly start: number;
  readonly argument: number;
  readonly results: readonly number[];
}

/** A program as the interpreter reads it. A call's room holds these words, and then the registers. */
export class Instructions {
  private readonly words: Int32Array;
  private readonly start: number;
  private readonly subroutines = new Map<Routine, Subroutine>();
  private length = 0;
  private roomBytes: number;

  constructor(program: Program) {
    const [{ nodes, outputs }, routines] = [program, routinesOf([program])];
    const most = routines.reduce((sum, each) => sum + each.nodes.length + 1, nodes.length + outputs.length + 1);
    this.words = new Int32Array(INSTRUCTION_WORDS * most);
    this.roomBytes = TILE_BYTES * Math.ceil(this.words.byteLength / TILE_BYTES);
    for (const routine of routines) {
      const [start, argument] = [INSTRUCTION_BYTES * this.length, this.newRegister()];
      const registers = this.translate(routine.nodes, routine.results, argument);
      this.subroutines.set(routine, { start, argument, results: routine.results.map((node) => registers[node]) });
      this.add("end");
    }
    this.start = INSTRUCTION_BYTES * this.length;
    const stored = outputs.map(({ node }) => node);
    const registers = this.translate(nodes, stored);
    for (const { op, slot, node } of outputs) this.add(op, slot, registers[node]);
    this.add("end");
  }

  /** Allocates a room, and gives the function that runs the program in it. */
  load(memory: Memory, interpret: Interpret): (slots: number, rows: number, lanes: number) => void {
    const room = 8 * memory.allocate(this.roomBytes / 8);
    memory.words.set(this.words, room / 4);
    return (slots, rows, lanes) => {
      for (let first = 0, end = 8 * rows * lanes; first < end; first += TILE_BYTES)
        interpret(room + this.start, room, 8 * slots, first, Math.min(TILE_BYTES, end - first), 8 * lanes);
    };
  }

  /** Gives each node's register. One is used again after its last reader, unless its node is `kept`. */
  private translate(nodes: readonly Node[], kept: readonly number[], argument = 0): Int32Array {
    // A result selects by its `seldom` node's mask, between the routine's register and its default.
    const operandsOf = (node: Node): readonly number[] =>
      node.op === "result" ? [0, 2 + node.index].map((k) => nodes[node.args[0]].args[k]) : node.args;
    const [registers, lastUses] = [new Int32Array(nodes.length), new Int32Array(nodes.length)];
    nodes.forEach((node, index) => operandsOf(node).forEach((arg) => (lastUses[arg] = index)));
    for (const node of kept) lastUses[node] = -1;
    const free: number[] = [];
    nodes.forEach((node, index) => {
      const args = operandsOf(node);
      for (const arg of args) {
        if (lastUses[arg] !== index) continue;
        lastUses[arg] = -1;
        free.push(registers[arg]);
      }
      const [a, b, c] = [registers[args[0] ?? 0], registers[args[1] ?? 0], registers[args[2] ?? 0]];
      if (node.op === "argument") registers[index] = argument;
      else if (node.op === "seldom") {
        const subroutine = this.subroutines.get(node.routine)!;
        this.add("seldom", subroutine.argument, b, a, subroutine.start);
      } else {
        const target = (registers[index] = free.pop() ?? this.newRegister());
        if (node.op !== "result") return this.addNode(node, target, a, b, c);
        const { routine } = nodes[node.args[0]] as Node & { op: "seldom" };
        this.add("select", target, this.subroutines.get(routine)!.results[node.index], b, a);
      }
    });
    return registers;
  }

  private addNode(
    node: Exclude<Node, { op: "argument" | "seldom" | "result" }>,
    target: number,
    a: number,
    b: number,
    c: number,
  ): void {
    switch (node.op) {
      case "constant":
        return this.add("constant", target, Number(node.bits & 0xffffffffn), Number((node.bits >> 32n) & 0xffffffffn));
      case "load":
        return this.add(node.shape, target, node.slot);
      case "diagonal":
      case "word":
        return this.add(node.op, target, node.slot);
      case "gather":
        if (typeof node.table === "number") return this.add("gather", target, a, node.table, 8 * node.offset);
        return this.add("gatherBuiltIn", target, a, 0, 8 * (TABLE_OFFSETS[node.table] + node.offset));
      case "shiftLeft":
      case "shiftRight":
        return this.add(node.op, target, a, node.by);
      default:
        return this.add(node.op, target, a, b, c);
    }
  }

  private add(operation: Operation, target = 0, a = 0, b = 0, c = 0): void {
    const [{ words }, at] = [this, INSTRUCTION_WORDS * this.length++];
    words[at] = OPCODES.get(operation)!;
    words[at + 1] = target;
    words[at + 2] = a;
    words[at + 3] = b;
    words[at + 4] = c;
  }

  private newRegister(): number {
    return (this.roomBytes += TILE_BYTES) - TILE_BYTES;
  }
}
