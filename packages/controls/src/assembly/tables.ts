import { type Expr, lookup } from "@girsanov/model/formula";
import type { Axis, Control, ControlComponent, Table } from "@girsanov/sde";
import type { Range } from "../math/numbers.js";
import { charge } from "../math/operations.js";

/** The operations that it takes to work out an entry, once its equations are solved. */
const ENTRY_COST = 3e3;

/** Evenly spaced nodes over a range. */
export function axisOver({ min, max }: Range, points: number, interpolation: Axis["interpolation"] = "linear"): Axis {
  return { min, max, points, interpolation };
}

/** The nodes 0, 1, 2, …, `points` − 1. */
export function indexAxis(points: number, interpolation?: Axis["interpolation"]): Axis {
  return axisOver({ min: 0, max: points - 1 }, points, interpolation);
}

/** Collects a control's tables and per-particle parameters under names that do not clash. */
export class Tables {
  private readonly tables: Record<string, Table>;
  private readonly parameters: { name: string; value: Expr }[];
  private count: number;

  /** It may start from those of a control that was collected in the same way. */
  constructor({ tables = {}, parameters = [] }: Partial<Control> = {}) {
    [this.tables, this.parameters] = [{ ...tables }, [...parameters]];
    this.count = Object.keys(tables).length;
  }

  /** Adds a table, and returns the formula that reads it. */
  add(label: string, axes: readonly Axis[], values: readonly number[]): (...args: Expr[]) => Expr {
    const name = `${label} ${this.count++}`;
    charge(ENTRY_COST * values.length);
    // JSON has no −0.
    this.tables[name] = { axes, values: values.map((value) => value + 0) };
    return (...args) => lookup(name, ...args);
  }

  /** Has the value computed once for each particle, and returns its name as a formula. */
  perParticle(label: string, value: Expr): Expr {
    const name = `${label} ${this.parameters.length}`;
    this.parameters.push({ name, value });
    return { op: "name", name };
  }

  /** The control whose components read these tables. */
  control(name: string, components: readonly ControlComponent[]): Control {
    return { name, components, tables: this.tables, parameters: this.parameters };
  }
}
