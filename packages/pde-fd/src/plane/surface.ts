import { cellCurvature } from "../grid.js";
import { Lattice } from "./lattice.js";
import type { Grid2d } from "./types.js";

/** Beyond this many cells off the grid, values fall no further. */
const FARTHEST = 1000;

/** One level of finite values, read at fractional indices. Exact on any quadratic, and monotone along grid lines. */
export class Surface {
  private readonly nx: number;
  private readonly ny: number;
  /** For each node: its value, and half the second differences across the cells after it in i and in j. */
  private readonly packed: Float64Array;

  constructor({ nx, ny }: Lattice, values: Float64Array) {
    this.nx = nx;
    this.ny = ny;
    const packed = (this.packed = new Float64Array(3 * nx * ny));
    const row = new Float64Array(nx);
    for (let j = 0; j < ny; j++) {
      for (let i = 0; i < nx; i++) row[i] = packed[3 * (i * ny + j)] = values[i * ny + j];
      for (let i = 0; i < nx - 1; i++) packed[3 * (i * ny + j) + 1] = 0.5 * cellCurvature(row, i);
    }
    for (let i = 0; i < nx; i++) {
      const column = values.subarray(i * ny, (i + 1) * ny);
      for (let j = 0; j < ny - 1; j++) packed[3 * (i * ny + j) + 2] = 0.5 * cellCurvature(column, j);
    }
  }

  /** Beyond an edge, values that were falling go on falling, and others stay level: a rise would feed on itself. */
  at(i: number, j: number): number {
    const lastI = this.nx - 1;
    const lastJ = this.ny - 1;
    if (i >= 0 && i <= lastI && j >= 0 && j <= lastJ) return this.inside(i, j);
    const edgeI = i > 0 ? Math.min(i, lastI) : 0;
    const edgeJ = j > 0 ? Math.min(j, lastJ) : 0;
    const edge = this.inside(edgeI, edgeJ);
    let value = edge;
    if (i !== edgeI) value += fall(edge - this.inside(i > 0 ? lastI - 1 : 1, edgeJ), i - edgeI);
    if (j !== edgeJ) value += fall(edge - this.inside(edgeI, j > 0 ? lastJ - 1 : 1), j - edgeJ);
    return value;
  }

  private inside(i: number, j: number): number {
    const { packed, nx, ny } = this;
    const cellI = Math.min(i | 0, nx - 2);
    const cellJ = Math.min(j | 0, ny - 2);
    const p = i - cellI;
    const q = j - cellJ;
    const a = 3 * (cellI * ny + cellJ);
    const b = a + 3 * ny;
    const near = packed[a] + q * (packed[a + 3] - packed[a] - (1 - q) * packed[a + 2]);
    const far = packed[b] + q * (packed[b + 3] - packed[b] - (1 - q) * packed[b + 2]);
    return near + p * (far - near - (1 - p) * (packed[a + 1] + q * (packed[a + 4] - packed[a + 1])));
  }
}

function fall(outwardSlope: number, distance: number): number {
  return Math.min(outwardSlope, 0) * Math.min(Math.abs(distance), FARTHEST);
}

function checkedLattice(grid: Grid2d, values: Float64Array): Lattice {
  const lattice = new Lattice(grid);
  const count = lattice.nx * lattice.ny;
  if (values?.length !== count) {
    throw new RangeError(`values has ${values?.length ?? "no"} entries for ${count} nodes. Give one per node.`);
  }
  return lattice;
}

/** One time level as a function of (x, y), as the solver itself reads it. */
export function interpolant2d(grid: Grid2d, values: Float64Array): (x: number, y: number) => number {
  const lattice = checkedLattice(grid, values);
  const surface = new Surface(lattice, values);
  return (x, y) => surface.at(lattice.i(x), lattice.j(x, y));
}

/** The change per index along a line of `count` values, at the one in place `k`, which is `values[n]`. */
function slope(values: Float64Array, n: number, stride: number, k: number, count: number): number {
  if (k === 0) return values[n + stride] - values[n];
  return k === count - 1 ? values[n] - values[n - stride] : 0.5 * (values[n + stride] - values[n - stride]);
}

/** ∂/∂x and ∂/∂y of one time level at every node: second order inside, and first on the edges. */
export function gradient2d(grid: Grid2d, values: Float64Array): [x: Float64Array, y: Float64Array] {
  const { nx, ny, dx, dy, shear } = checkedLattice(grid, values);
  const [byX, byY] = [new Float64Array(nx * ny), new Float64Array(nx * ny)];
  for (let i = 0, n = 0; i < nx; i++) {
    for (let j = 0; j < ny; j++, n++) {
      byY[n] = slope(values, n, 1, j, ny) / dy;
      byX[n] = slope(values, n, ny, i, nx) / dx - shear * byY[n];
    }
  }
  return [byX, byY];
}
