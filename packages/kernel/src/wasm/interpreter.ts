// Runs a program that is too long to compile, one instruction at a time over a tile of cells. Each instruction is the
// vector operation that compiled code has, so the bits are the same.
import { LANE_MULTIPLE, PRIMITIVE_ARITIES, type Primitive } from "../program.js";
import { VECTOR_BYTES } from "./emitter.js";
import { Code, encodeModule, I32, OP, SIMD, V128 } from "./encoder.js";

/** An instruction is five words: its operation, its target, and three operands. */
export const INSTRUCTION_WORDS = 5;
const TURN_BYTES = 8 * LANE_MULTIPLE;

/**
 * The parameters of `run`, all in bytes: the addresses of the first instruction, of the call's own room and of its slots,
 * the tile's first cell and length, and a row's length. Registers and routines are offsets into the room.
 */
const [NEXT, ROOM, SLOTS, FIRST, LENGTH, LANES] = [0, 1, 2, 3, 4, 5];
export type Interpret = (
  next: number,
  room: number,
  slots: number,
  first: number,
  length: number,
  lanes: number,
) => void;

const [TARGET, A, B, C] = [1, 2, 3, 4];

class Interpreter {
  readonly code = new Code(Array<number>(6).fill(I32));
  /** By word of the instruction, the local that holds it or the address that it names. */
  private readonly operands = Array.from({ length: INSTRUCTION_WORDS }, () => this.code.local(I32));
  private readonly at = this.code.local(I32);
  private readonly vector = this.code.local(V128);

  primitive(op: Primitive): void {
    const sources = [A, B, C].slice(0, PRIMITIVE_ARITIES[op]);
    this.assign(sources, (offset) => {
      for (const source of sources) this.read(source, offset);
      this.code.simd(SIMD[op]);
    });
  }

  /** B is the number of bits. */
  shift(op: "shiftLeft" | "shiftRight"): void {
    this.word(B).set(this.operands[B]);
    this.assign([A], (offset) => this.read(A, offset).get(this.operands[B]).simd(SIMD[op]));
  }

  /** Fills the target with the number at the address on the stack. */
  splat(code: Code): void {
    code.memory(SIMD.load64Splat).set(this.vector);
    this.assign([], () => code.get(this.vector));
  }

  /** A is the slot. */
  load(position: "row" | "lane" | "cell" | "diagonal" | "word"): void {
    const load = (offset: number): Code => {
      const code = this.code.get(this.operands[A]);
      if (position === "word") return code.memory(SIMD.load64Zero, offset / 2).simd(SIMD.convertLowI32);
      return position === "row" ? code.memory(SIMD.load64Splat) : code.memory(SIMD.load, offset);
    };
    this.assign([], load, () => this.element(A, position));
  }

  /** A is the index and C the offset. B is the table's slot, unless it is built in. */
  gather(isBuiltIn: boolean): void {
    const { code, operands } = this;
    this.word(C);
    if (!isBuiltIn) this.array(B).op(OP.add);
    code.set(operands[B]);
    this.assign([A], (offset) => {
      for (const lane of [offset, offset + 8]) {
        code.get(operands[A]).op(OP.load, 0, lane).i32(3).op(OP.shl);
        code.get(operands[B]).op(OP.add).memory(SIMD.load64Zero);
      }
      code.joinLanes(0);
    });
  }

  /** Writes A to the array of the slot that is the target. */
  output(position: "cell" | "lane" | "diagonal"): void {
    this.turns([A], () => {
      this.element(TARGET, position);
      this.write((offset) => {
        this.read(A, offset);
        if (position !== "cell") this.read(TARGET, offset).simd(SIMD.add);
      });
    });
  }

  /** If the mask B is set anywhere, copies A to the target and runs the routine at C. */
  seldom(): void {
    const { code, vector } = this;
    code.splat64(0n).set(vector);
    this.turns([B], () => {
      code.get(vector);
      for (let offset = 0; offset < TURN_BYTES; offset += VECTOR_BYTES) this.read(B, offset).simd(SIMD.or);
      code.set(vector);
    });
    code.get(vector).simd(SIMD.anyTrue);
    code.when(() => {
      this.assign([A], (offset) => this.read(A, offset));
      this.word(C).get(ROOM).op(OP.add);
      for (const parameter of [ROOM, SLOTS, FIRST, LENGTH, LANES]) code.get(parameter);
      code.op(OP.call, 0);
    });
  }

  word(index: number): Code {
    return this.code.get(NEXT).op(OP.load, 0, 4 * index);
  }

  slot(index: number): Code {
    return this.word(index).i32(3).op(OP.shl).get(SLOTS).op(OP.add);
  }

  private array(index: number): Code {
    return this.slot(index).op(OP.load, 0, 0).i32(3).op(OP.shl);
  }

  /** Points the operand at this turn's element of its slot's array. A turn lies within one row. */
  private element(index: number, position: "row" | "lane" | "cell" | "diagonal" | "word"): void {
    const code = this.array(index);
    const cell = (): Code => code.address(FIRST, this.at);
    if (position === "cell") cell().op(OP.add);
    if (position === "word") cell().i32(1).op(OP.shrU).op(OP.add);
    if (position === "row" || position === "diagonal") cell().get(LANES).op(OP.divU).i32(3).op(OP.shl).op(OP.add);
    if (position === "lane" || position === "diagonal") cell().get(LANES).op(OP.remU).op(OP.add);
    code.set(this.operands[index]);
  }

  private read(index: number, offset: number): Code {
    return this.code.get(this.operands[index]).memory(SIMD.load, offset);
  }

  private write(push: (offset: number) => void): void {
    for (let offset = 0; offset < TURN_BYTES; offset += VECTOR_BYTES) {
      this.code.get(this.operands[TARGET]);
      push(offset);
      this.code.memory(SIMD.store, offset);
    }
  }

  private assign(sources: readonly number[], push: (offset: number) => void, beginTurn?: () => void): void {
    this.turns([TARGET, ...sources], () => {
      beginTurn?.();
      this.write(push);
    });
  }

  /** Runs the body over the tile, with these operands pointing into their registers. */
  private turns(registers: readonly number[], body: () => void): void {
    const { code, operands } = this;
    for (const index of registers) this.word(index).get(ROOM).op(OP.add).set(operands[index]);
    code.repeat(this.at, TURN_BYTES, LENGTH, () => {
      body();
      for (const index of registers) code.increase(operands[index], TURN_BYTES);
    });
  }
}

type Handler = (interpreter: Interpreter) => void;

const HANDLERS = {
  ...(Object.fromEntries(
    (Object.keys(PRIMITIVE_ARITIES) as Primitive[]).map((op): [Primitive, Handler] => [op, (i) => i.primitive(op)]),
  ) as Record<Primitive, Handler>),
  shiftLeft: (i) => i.shift("shiftLeft"),
  shiftRight: (i) => i.shift("shiftRight"),
  /** A and B are its bits. */
  constant: (i) =>
    i.splat(
      i.code
        .get(NEXT)
        .i32(4 * A)
        .op(OP.add),
    ),
  uniform: (i) => i.splat(i.slot(A)),
  row: (i) => i.load("row"),
  lane: (i) => i.load("lane"),
  cell: (i) => i.load("cell"),
  diagonal: (i) => i.load("diagonal"),
  word: (i) => i.load("word"),
  gather: (i) => i.gather(false),
  gatherBuiltIn: (i) => i.gather(true),
  seldom: (i) => i.seldom(),
  store: (i) => i.output("cell"),
  sum: (i) => i.output("lane"),
  diagonalSum: (i) => i.output("diagonal"),
  end: (i) => i.code.op(OP.return),
} satisfies Record<string, Handler>;

export type Operation = keyof typeof HANDLERS;
export const OPCODES = new Map(Object.keys(HANDLERS).map((operation, code) => [operation as Operation, code]));

/** A module whose `run` is an `Interpret`. */
export function emitInterpreter(): Uint8Array<ArrayBuffer> {
  const interpreter = new Interpreter();
  const { code } = interpreter;
  code.loop(() => {
    const cases = Object.values<Handler>(HANDLERS).map((handler) => () => handler(interpreter));
    code.choose(() => interpreter.word(0), cases);
    code.increase(NEXT, 4 * INSTRUCTION_WORDS).i32(1);
  });
  return encodeModule([code]);
}
