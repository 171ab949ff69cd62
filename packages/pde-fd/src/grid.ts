import type { Data1d, Grid1d } from "./types.js";

/** The distance between nodes. Throws unless the grid is usable. */
export function spacingOf(grid: Grid1d): number {
  const { min, max, nodes } = grid;
  if (!Number.isInteger(nodes) || nodes < 3) {
    throw new RangeError(`grid.nodes is ${nodes}. Give a whole number of at least 3; 300 suits most problems.`);
  }
  if (!Number.isFinite(min) || !Number.isFinite(max - min) || !(min < max)) {
    throw new RangeError(`The grid runs from ${min} to ${max}. Give finite ends with grid.min < grid.max.`);
  }
  const spacing = (max - min) / (nodes - 1);
  if (spacing < 1e-12 * Math.max(-min, max)) {
    throw new RangeError(`Nodes ${spacing} apart are lost to rounding near ${max}. Shift x, or use fewer nodes.`);
  }
  return spacing;
}

export function nodesOf(grid: Grid1d): Float64Array {
  const spacing = spacingOf(grid);
  const x = new Float64Array(grid.nodes).map((_, i) => grid.min + i * spacing);
  x[grid.nodes - 1] = grid.max;
  return x;
}

export function shifted(values: Float64Array, shift: number): Float64Array {
  const out = new Float64Array(values.length);
  for (let i = 0; i < out.length; i++) out[i] = values[i] + shift;
  return out;
}

export function greatest(values: ArrayLike<number>): number {
  let most = -Infinity;
  for (let i = 0; i < values.length; i++) if (values[i] > most) most = values[i];
  return most;
}

export function allFinite(values: Float64Array): boolean {
  for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i])) return false;
  return true;
}

function checkLength(name: string, values: ArrayLike<number> | undefined, grid: Grid1d): void {
  if (values?.length !== grid.nodes) {
    throw new RangeError(`${name} has ${values?.length ?? "no"} entries for ${grid.nodes} nodes. Give one per node.`);
  }
}

/** Data as a function of x that throws on NaN, on +Infinity and, unless the data are logs, on −Infinity. */
export function checkedData(name: string, data: Data1d, grid: Grid1d, scale: "log" | "linear"): (x: number) => number {
  const check = (value: number, x: number): number => {
    if (Number.isFinite(value) || (scale === "log" && value === -Infinity)) return value;
    const cure = scale === "log" ? "Give the log of an absolute value, with -Infinity for zero" : "Give finite numbers";
    throw new RangeError(`${name} is ${value} at x = ${x}. ${cure}.`);
  };
  if (typeof data === "function") return (x) => check(data(x), x);
  checkLength(name, data, grid);
  nodesOf(grid).forEach((x, i) => check(data[i], x));
  return (x) => interpolate1d(grid, data, x);
}

/** The data at the nodes, given `at` from `checkedData`. */
export function atNodes(data: Data1d, at: (x: number) => number, x: Float64Array): Float64Array {
  return typeof data === "function" ? x.map((node) => at(node)) : Float64Array.from(data);
}

/** The second difference across cell `i`: the harmonic mean of those at its ends, or 0 beside a kink or −Infinity. */
export function cellCurvature(values: ArrayLike<number>, i: number): number {
  const j = Math.max(i, 1);
  const k = Math.min(i + 1, values.length - 2);
  const left = values[j - 1] - 2 * values[j] + values[j + 1];
  const right = values[k - 1] - 2 * values[k] + values[k + 1];
  const product = left * right;
  if (!(product > 0 && product < Infinity)) return 0;
  if (j !== k) return (2 * product) / (left + right);
  // An edge cell has no second opinion, so it may not hold an extremum.
  return Math.sign(left) * Math.min(Math.abs(left), 2 * Math.abs(values[i + 1] - values[i]));
}

/**
 * One time level at `x`: exact for a parabola, and monotone where the values are.
 * Beside −Infinity it takes the nearer node, and beyond the grid the edge.
 */
export function interpolate1d(grid: Grid1d, values: ArrayLike<number>, x: number): number {
  checkLength("values", values, grid);
  if (Number.isNaN(x)) throw new RangeError("x is NaN. Give a point of the grid's interval.");
  const position = Math.min(Math.max((x - grid.min) / spacingOf(grid), 0), grid.nodes - 1);
  const i = Math.min(Math.floor(position), grid.nodes - 2);
  const share = position - i;
  const rise = values[i + 1] - values[i];
  if (!Number.isFinite(rise)) return values[Math.round(position)];
  return values[i] + share * (rise - 0.5 * (1 - share) * cellCurvature(values, i));
}

/** ∂ₓ of one time level at every node, to second order. Always finite: one-sided beside −Infinity, and 0 on it. */
export function gradient1d(grid: Grid1d, values: ArrayLike<number>): Float64Array {
  const spacing = spacingOf(grid);
  checkLength("values", values, grid);
  const last = grid.nodes - 1;
  const gradient = new Float64Array(grid.nodes);
  for (let i = 0; i <= last; i++) {
    const behind = i > 0 ? values[i] - values[i - 1] : NaN;
    const ahead = i < last ? values[i + 1] - values[i] : NaN;
    if (Number.isFinite(behind + ahead)) gradient[i] = (0.5 * (behind + ahead)) / spacing;
    else if (Number.isFinite(ahead)) gradient[i] = (ahead - 0.5 * cellCurvature(values, i)) / spacing;
    else if (Number.isFinite(behind)) gradient[i] = (behind + 0.5 * cellCurvature(values, i - 1)) / spacing;
  }
  return gradient;
}
