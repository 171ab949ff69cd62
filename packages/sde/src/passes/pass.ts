import { Builder, math, type Operand, type Program, type Shape, type Slot, type Value } from "@girsanov/kernel";
import { type Expr, InputError } from "@girsanov/model/formula";
import type { Table } from "../contract/control.js";
import { isOfStep } from "../schemes/names.js";
import { interpolate } from "./interpolate.js";
import { OPERATORS } from "./operators.js";

/** A `mean` is one number for all cells, which each run takes from the start of its array. */
export type Reading = Shape | "diagonal" | "mean";
/** The caller binds a `draw`, and an array that is `borrowed` from other cells. */
type Kind = Reading | "draw" | "borrowed" | "table";

/** A program whose arguments have names. Names that are not the user's contain a space, so that none can clash. */
export interface Pass {
  readonly program: Program;
  readonly slots: ReadonlyMap<string, { readonly slot: Slot; readonly kind: Kind }>;
  /** The arrays that it overwrites. */
  readonly stored: readonly string[];
}

export const TIME = "t";
/** A mask that is clear in the cells that only pad the last row. */
export const IS_PARTICLE = "is particle";
/** The uniform that holds the number of particles in a mean. */
export const POPULATION = "particles in a mean";
export const tableName = (name: string): string => `table ${name}`;
export const otherName = (name: string): string => `other ${name}`;

/** Writes one pass from formulas. */
export class PassWriter {
  readonly b = new Builder();
  private readonly slots = new Map<string, { slot: Slot; kind: Kind }>();
  private readonly stored: string[] = [];
  private readonly defined = new Map<string, Operand>();
  private readonly translated = new Map<Expr, Operand>();

  constructor(
    private readonly shapeOf: (name: string) => Reading,
    private readonly tables: Readonly<Record<string, Table>> = {},
    /** The name of an array that already holds this formula's value. */
    private readonly storedAs: (formula: Expr) => string | undefined = () => undefined,
  ) {}

  read(name: string, shape = name === TIME || isOfStep(name) ? "uniform" : this.shapeOf(name)): Operand {
    if (shape === "diagonal") return this.b.diagonal(this.slot(name, shape));
    return this.defined.get(name) ?? this.b.load(this.slot(name, shape), shape === "mean" ? "uniform" : shape);
  }

  borrow(name: string): Value {
    return this.b.load(this.slot(name, "borrowed"), "cell");
  }

  /** A standard normal: made from a random word, which reaches 6.3σ, or as the caller supplied it. */
  normal(name: string, isSupplied: boolean): Value {
    const slot = this.slot(name, "draw");
    return isSupplied ? this.b.load(slot, "cell") : this.b.call(math.normal, this.b.word(slot));
  }

  uniform(name: string, isSupplied: boolean): Value {
    if (isSupplied) return math.normalCdf(this.b, this.normal(name, true));
    return math.uniform(this.b, this.b.word(this.slot(name, "draw")));
  }

  /** Gives a name a value, for the formulas that follow. */
  define(name: string, value: Operand): void {
    this.defined.set(name, value);
  }

  /** The same for a name that earlier formulas have read. */
  redefine(name: string, value: Operand): void {
    this.define(name, value);
    this.translated.clear();
  }

  store(name: string, value: Operand): void {
    this.stored.push(name);
    this.b.store(this.slot(name, "cell"), value);
  }

  sum(name: string, value: Operand): void {
    this.b.sum(this.slot(name, "lane"), value);
  }

  diagonalSum(name: string, value: Operand): void {
    this.b.diagonalSum(this.slot(name, "diagonal"), value);
  }

  formula(expr: Expr): Operand {
    let value = this.translated.get(expr);
    if (value === undefined) this.translated.set(expr, (value = this.translate(expr)));
    return value;
  }

  finish(): Pass {
    return { program: this.b.finish(), slots: this.slots, stored: this.stored };
  }

  private translate(expr: Expr): Operand {
    const stored = this.storedAs(expr);
    if (stored !== undefined) return this.read(stored);
    switch (expr.op) {
      case "number":
        return expr.value;
      case "name":
        return this.read(expr.name);
      case "lookup": {
        const axes = Object.hasOwn(this.tables, expr.table) ? this.tables[expr.table].axes : undefined;
        if (axes?.length !== expr.args.length) {
          throw new InputError(
            `the control has no table \`${expr.table}\` with ${expr.args.length} axes`,
            "add it to `tables`",
            { key: "control" },
          );
        }
        const values = this.slot(tableName(expr.table), "table");
        const point = expr.args.map((arg) => this.formula(arg));
        return interpolate(this.b, values, axes, point);
      }
      case "other":
        if (expr.args[0].op === "name") return this.read(otherName(expr.args[0].name));
        break;
      case "mean":
      case "pairMean":
        break;
      default:
        return OPERATORS[expr.op](this.b, ...expr.args.map((arg) => this.formula(arg)));
    }
    throw new InputError(
      "a mean stands where there is no population",
      "keep means out of a control's tilt and parameters",
    );
  }

  private slot(name: string, kind: Kind): Slot {
    if (!this.slots.has(name)) this.slots.set(name, { slot: this.b.slot(), kind });
    return this.slots.get(name)!.slot;
  }
}
