import type { Expr } from "@girsanov/model/formula";
import type { Axis } from "@girsanov/sde";
import { combination } from "../../../analysis/formulas.js";
import { axisOver, indexAxis, type Tables } from "../../../assembly/tables.js";
import { evenlySpaced, indexAmong } from "../../../math/numbers.js";
import type { FineSolution, RouteSolution } from "./fine.js";

const POINTS = 513;

/** The axis of a table that has one entry for each fine solution. A single one needs none. */
export function indexAxes(solutions: readonly FineSolution[]): Axis[] {
  return solutions.length > 1 ? [indexAxis(solutions.length)] : [];
}

/** The position of the parameter index `s` on that axis. The solutions are unevenly spaced, so it takes a table. */
export function indexPosition(solutions: readonly FineSolution[], s: Expr, tables: Tables): Expr {
  const nodes = solutions.map(({ s }) => s);
  const axis = axisOver({ min: nodes[0], max: nodes[nodes.length - 1] }, POINTS);
  const positions = evenlySpaced(axis, POINTS).map((s) => indexAmong(nodes, s));
  return tables.add("index", [axis], positions)(s);
}

/** Where a particle reads those axes, which is computed once. */
export function indexArguments({ solutions, index }: RouteSolution, tables: Tables): Expr[] {
  if (!index || solutions.length === 1) return [];
  const s = combination(index.direction, solutions[0].equation.model.problem.draws);
  return [tables.perParticle("index", indexPosition(solutions, s, tables))];
}
