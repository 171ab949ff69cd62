import { apply, type Expr, variable } from "@girsanov/model/formula";
import type { Mesh, OfPoint } from "@girsanov/pde-fd/internal";
import { alongNoises } from "../../analysis/formulas.js";
import { axisOver, type Tables } from "../../assembly/tables.js";
import { clamp, greatest } from "../../math/numbers.js";
import type { Survey } from "./survey.js";

/** Past the boundary, a log differs from that on it by no more than this. It is also the fall towards a zero. */
const MOST_STEP = 1;
const NEIGHBOURS = [
  [1, 0],
  [-1, 0],
  [0, 1],
  [0, -1],
];

/** Gives each NaN, in place, the value of the nearest node that has one, or else 0. */
function spread(mesh: Mesh, values: Float64Array): Float64Array {
  const queue = [...values.keys()].filter((node) => !Number.isNaN(values[node]));
  for (const node of queue) {
    for (const [di, dj] of NEIGHBOURS) {
      const next = mesh.beside(node, di, dj);
      if (next < 0 || !Number.isNaN(values[next])) continue;
      values[next] = values[node];
      queue.push(next);
    }
  }
  return queue.length > 0 ? values : values.fill(0);
}

/** The logs, made finite everywhere. Past the boundary they go on through their value on it, and then stay level. */
export function continued({ mesh, generator }: Survey, logs: Float64Array, logBoundary: OfPoint): Float64Array {
  const finite = logs.filter((log, node) => generator.isFree[node] && Number.isFinite(log));
  const [bottom, top] = finite.length > 0 ? [-greatest(finite.map((log) => -log)), greatest(finite)] : [0, 0];
  const values = logs.map((log, node) =>
    generator.isFree[node] ? clamp(log, bottom - MOST_STEP, top + MOST_STEP) : NaN,
  );
  // The longest arm to a node extrapolates least, so it goes last.
  for (const { node, beyond, gap, x, y } of [...generator.exits].sort((a, b) => a.gap - b.gap)) {
    if (beyond < 0) continue;
    const edge = logBoundary(x, y);
    values[beyond] = Number.isFinite(edge)
      ? edge + clamp(((edge - values[node]) * (1 - gap)) / gap, -MOST_STEP, MOST_STEP)
      : values[node] - MOST_STEP;
  }
  return spread(mesh, values);
}

/** The shifts σᵀ∇log u, from differences among the free nodes, which are kept level past the boundary. */
export function shiftsOf({ model, mesh, generator }: Survey, logs: Float64Array, tables: Tables): Expr[] {
  const axes = mesh.axes.map((axis) => axisOver(axis, axis.nodes));
  const place = model.names.map((name, k) => (model.isLog[k] ? apply("log", variable(name)) : variable(name)));
  const known = logs.map((log, node) => (generator.isFree[node] ? log : NaN));
  return alongNoises(model.sigma, (k) => {
    const slopes = known.map((log, node) => {
      const rises = [1, -1].map((way) => way * (known[mesh.beside(node, k ? 0 : way, k ? way : 0)] - log));
      const [first, second = first] = rises.filter(Number.isFinite);
      return Number((((first ?? NaN) + second) / (2 * (k ? mesh.dy : mesh.dx))).toPrecision(6));
    });
    return tables.add("gradient", axes, [...spread(mesh, slopes)])(...place);
  });
}
