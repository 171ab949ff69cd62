import { combination } from "../../../analysis/formulas.js";
import type { Expr } from "@girsanov/model/formula";
import type { Axis } from "@girsanov/sde";
import { axisOver, indexAxis, type Tables } from "../../../assembly/tables.js";
import { evenlySpaced, indexAmong } from "../../../math/numbers.js";
import type { Layer, Way } from "./fine.js";

const POINTS = 513;

/** The axis of a table that has one entry for each layer. A single layer needs none. */
export function layerAxes(layers: readonly Layer[]): Axis[] {
  return layers.length > 1 ? [indexAxis(layers.length)] : [];
}

/** The position of the parameter index `s` on that axis. The layers are unevenly spaced, so it takes a table. */
export function layerPosition(layers: readonly Layer[], s: Expr, tables: Tables): Expr {
  const nodes = layers.map(({ s }) => s);
  const axis = axisOver({ min: nodes[0], max: nodes[nodes.length - 1] }, POINTS);
  const positions = evenlySpaced(axis, POINTS).map((s) => indexAmong(nodes, s));
  return tables.add("layer", [axis], positions)(s);
}

/** Where a particle reads those axes, which is computed once. */
export function layerArguments({ layers, index }: Way, tables: Tables): Expr[] {
  if (!index || layers.length === 1) return [];
  const s = combination(index.direction, layers[0].slice.model.problem.draws);
  return [tables.perParticle("layer", layerPosition(layers, s, tables))];
}
