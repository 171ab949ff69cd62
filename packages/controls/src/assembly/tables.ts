import { type Expr, lookup } from "@girsanov/model/formula";
import type { Axis, Table } from "@girsanov/sde";

/** Collects a control's tables and per-particle parameters under names that do not clash. */
export class Tables {
  readonly tables: Record<string, Table> = {};
  readonly parameters: { name: string; value: Expr }[] = [];

  /** Adds a table, and returns the formula that reads it. */
  add(label: string, axes: readonly Axis[], values: readonly number[]): (...args: Expr[]) => Expr {
    const name = `${label} ${Object.keys(this.tables).length}`;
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
}
