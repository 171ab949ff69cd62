import { joinDifferences } from "./differences.js";
import { NodeTable } from "./node-table.js";
import {
  type BuiltInTable,
  type Node,
  type Output,
  type Primitive,
  type Program,
  pruned,
  type Routine,
  type Shape,
  type Slot,
} from "./program.js";

/** A value that a builder has computed. */
export interface Value {
  readonly node: number;
}

/** A value, a constant, or a constant given by its 64 bits. */
export type Operand = Value | number | bigint;

type WithoutInputs<T> = T extends unknown ? Omit<T, "args" | "shape"> : never;

export const SIGN_BIT = 1n << 63n;
/** Adding this rounds a number below 2⁵¹ to an integer, and leaves that integer in the sum's lowest bits. */
export const INTEGER_MAGIC = 1.5 * 2 ** 52;

const LONG_PROGRAM = 10_000;
const routines = new WeakMap<object, Routine>();

const converter = new DataView(new ArrayBuffer(8));

export function bitsOf(value: number): bigint {
  converter.setFloat64(0, value);
  return converter.getBigUint64(0);
}

/** Builds a `Program`. Equal values are computed once, and unused ones not at all. */
export class Builder {
  private readonly table = new NodeTable();
  private readonly labels = new Map<string | Routine, number>();
  private readonly constants = new Map<number | bigint, Value>();
  private readonly outputs: Output[] = [];
  private slots = 0;

  /** Builds a function of one value, for `seldom`. */
  static routine(body: (builder: Builder, argument: Value) => readonly Value[]): Routine {
    const builder = new Builder();
    const results = body(builder, builder.node({ op: "argument" }, [], "cell"));
    return { nodes: builder.table.nodes, results: results.map((result) => result.node) };
  }

  /** Declares an argument, which a `Call` later sets. */
  slot(): Slot {
    return { slot: this.slots++ };
  }

  /** The slot's number (`uniform`), or its array's element for this row, lane or cell. */
  load({ slot }: Slot, shape: Shape): Value {
    return this.node({ op: "load", slot }, [], shape);
  }

  /** The array's element at row + lane. */
  diagonal({ slot }: Slot): Value {
    return this.node({ op: "diagonal", slot }, [], "cell");
  }

  /** This cell's element of an array of 32-bit words, as a signed integer. */
  word({ slot }: Slot): Value {
    return this.node({ op: "word", slot }, [], "cell");
  }

  /** `table[index + offset]`. The index must be a whole number within the table. */
  gather(table: Slot, index: Operand, offset = 0): Value {
    return this.gatherAtBits(table, this.add(index, INTEGER_MAGIC), offset);
  }

  /** Like `gather`, for an index that is held as an integer in the lower 32 bits. */
  gatherAtBits(table: Slot | BuiltInTable, index: Operand, offset: number): Value {
    return this.node({ op: "gather", table: typeof table === "string" ? table : table.slot, offset }, [index]);
  }

  store({ slot }: Slot, value: Operand): void {
    this.outputs.push({ op: "store", slot, node: this.value(value).node });
  }

  /** Adds the value to this lane's element of the slot's array. */
  sum({ slot }: Slot, value: Operand): void {
    this.outputs.push({ op: "sum", slot, node: this.value(value).node });
  }

  /** Adds the value to the array's element at row + lane. */
  diagonalSum({ slot }: Slot, value: Operand): void {
    this.outputs.push({ op: "diagonalSum", slot, node: this.value(value).node });
  }

  value(operand: Operand): Value {
    if (typeof operand === "object") return operand;
    // A map tells neither −0 from 0, nor one NaN from another.
    const key = typeof operand === "number" && !operand ? bitsOf(operand) : operand;
    let value = this.constants.get(key);
    if (value) return value;
    value = this.node({ op: "constant", bits: typeof key === "bigint" ? key : bitsOf(key) }, []);
    this.constants.set(key, value);
    return value;
  }

  readonly add = this.binary("add");
  readonly sub = this.binary("sub");
  readonly mul = this.binary("mul");
  readonly div = this.binary("div");
  /** The first argument if either is NaN. */
  readonly min = this.binary("min");
  /** The first argument if either is NaN. */
  readonly max = this.binary("max");
  /** Comparisons give masks, for `select`, `and`, `or` and `xor`. */
  readonly lt = this.binary("lt");
  readonly le = this.binary("le");
  readonly eq = this.binary("eq");
  readonly and = this.binary("and");
  readonly or = this.binary("or");
  readonly xor = this.binary("xor");
  /** Sum and difference of the lanes as 64-bit integers. */
  readonly addBits = this.binary("addBits");
  readonly subBits = this.binary("subBits");
  readonly sqrt = this.unary("sqrt");
  readonly floor = this.unary("floor");
  readonly nearest = this.unary("nearest");

  neg(x: Operand): Value {
    return this.xor(x, SIGN_BIT);
  }

  abs(x: Operand): Value {
    return this.and(x, SIGN_BIT - 1n);
  }

  select(mask: Operand, ifSet: Operand, ifClear: Operand): Value {
    return this.node({ op: "select" }, [ifSet, ifClear, mask]);
  }

  shiftLeft(x: Operand, by: number): Value {
    return this.node({ op: "shiftLeft", by }, [x]);
  }

  shiftRight(x: Operand, by: number): Value {
    return this.node({ op: "shiftRight", by }, [x]);
  }

  /** The routine's results for x where the mask is set, and the defaults elsewhere. Costs one test where none is. */
  seldom(mask: Operand, routine: Routine, x: Operand, defaults: readonly Operand[]): Value[] {
    const all = this.node({ op: "seldom", routine }, [mask, x, ...defaults]);
    return defaults.map((_, index) => this.node({ op: "result", index }, [all]));
  }

  /** `body(this, x)`. A program that is long already gets one node for it, and the same bits. */
  call(body: (builder: Builder, x: Operand) => Value, x: Operand): Value {
    if (this.table.nodes.length < LONG_PROGRAM || typeof x !== "object") return body(this, x);
    if (!routines.has(body))
      routines.set(
        body,
        Builder.routine((builder, argument) => [body(builder, argument)]),
      );
    return this.node({ op: "call", routine: routines.get(body)! }, [x]);
  }

  finish(): Program {
    const results = this.outputs.map((output) => output.node);
    return pruned({ slots: this.slots, nodes: joinDifferences(this.table.nodes, results), outputs: this.outputs });
  }

  private unary(op: Primitive): (x: Operand) => Value {
    const apply = this.primitive(op);
    return (x) => apply([this.value(x).node]);
  }

  private binary(op: Primitive): (x: Operand, y: Operand) => Value {
    const apply = this.primitive(op);
    return (x, y) => apply([this.value(x).node, this.value(y).node]);
  }

  private primitive(op: Primitive): (args: number[]) => Value {
    const [label, make] = [this.labelOf(op), (args: number[], shape: Shape): Node => ({ op, args, shape })];
    return (args) => ({ node: this.table.intern(label, args, make, "uniform") });
  }

  private node(fields: WithoutInputs<Node>, operands: readonly Operand[], least: Shape = "uniform"): Value {
    const args = operands.map((operand) => this.value(operand).node);
    const label = this.labelOf("routine" in fields ? fields.routine : `${Object.values(fields).join()};${least}`);
    return { node: this.table.intern(label, args, (_, shape) => Object.assign(fields, { args, shape }), least) };
  }

  private labelOf(kind: string | Routine): number {
    let label = this.labels.get(kind);
    if (label === undefined) this.labels.set(kind, (label = this.labels.size));
    return label;
  }
}
