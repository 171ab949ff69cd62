import { apply, type Expr, type Problem, substitute, variable } from "@girsanov/model/formula";
import type { Control, ControlComponent, Table } from "@girsanov/sde";
import { isZero } from "../formulas.js";
import { untilEvent } from "./event.js";

/** The control that aims at one hitting time. */
export interface Aim {
  readonly time: number;
  readonly control: Control;
  readonly share: number;
}

function withTables(formula: Expr, rename: (table: string) => string): Expr {
  const done = new Map<Expr, Expr>();
  const visit = (node: Expr): Expr => {
    if (!("args" in node)) return node;
    if (!done.has(node))
      done.set(node, {
        ...node,
        args: node.args.map(visit),
        ...(node.op === "lookup" && { table: rename(node.table) }),
      });
    return done.get(node)!;
  };
  return visit(formula);
}

/**
 * Each aim steers until the event, or until the next aim's time, and keeps its last shifts in between. A path that
 * hits later still is weighed by the later aims, and one that never does keeps a fair chance, as its coarse partner needs.
 */
export function mixtureOf(problem: Problem, aims: readonly Aim[]): Control {
  const t = variable("t");
  const tables: Record<string, Table> = {};
  const components = aims.flatMap(({ time, control, share }, k) => {
    const rename = (table: string): string => `${table} of aim ${k}`;
    for (const [name, table] of Object.entries(control.tables ?? {})) tables[rename(name)] = table;
    const until = time + (aims[k + 1] ? aims[k + 1].time - time : time - (aims[k - 1]?.time ?? 0));
    const stopped = new Map([["t", apply("min", t, time)]]);
    return control.components.map((component): ControlComponent => {
      const shifts = component.shifts.map((shift) =>
        isZero(shift) ? shift : apply("if", apply("lt", t, until), substitute(withTables(shift, rename), stopped), 0),
      );
      return untilEvent({ ...component, share: share * component.share, shifts }, problem);
    });
  });
  return { name: aims[0].control.name, components, tables };
}
