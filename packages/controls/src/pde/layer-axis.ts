import { type Expr, lookup } from "@girsanov/model/formula";
import type { Axis, Table } from "@girsanov/sde";
import { evenlySpaced, indexAmong } from "./numbers.js";
import type { Layer } from "./stack.js";

const POINTS = 1025;

/** The axis of a table that has one entry for each layer. A single layer needs none. */
export function layerAxes(layers: readonly Layer[]): Axis[] {
  return layers.length > 1 ? [{ min: 0, max: layers.length - 1, points: layers.length, interpolation: "linear" }] : [];
}

/** The table that turns the parameter index into a position on that axis, as the layers are unevenly spaced. */
export function layerTables(layers: readonly Layer[]): Record<string, Table> {
  if (layers.length === 1) return {};
  const nodes = layers.map(({ s }) => s);
  const axis: Axis = { min: nodes[0], max: nodes[nodes.length - 1], points: POINTS, interpolation: "linear" };
  return { layer: { axes: [axis], values: evenlySpaced(axis, POINTS).map((s) => indexAmong(nodes, s)) } };
}

export function layerAt(s: Expr): Expr {
  return lookup("layer", s);
}
