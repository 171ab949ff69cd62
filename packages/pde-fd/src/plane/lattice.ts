import { spacingOf } from "../grid.js";
import type { Grid2d } from "./types.js";

export type Points = readonly [x: Float64Array, y: Float64Array];

/** Converts between the plane and a grid's fractional indices. */
export class Lattice {
  readonly nx: number;
  readonly ny: number;
  readonly dx: number;
  readonly dy: number;
  readonly shear: number;
  private readonly x0: number;
  private readonly y0: number;

  constructor({ x, y, shear = 0 }: Grid2d) {
    if (!x || !y) throw new TypeError("The grid lacks x or y. Give both, each as { min, max, nodes }.");
    if (!Number.isFinite(shear)) throw new RangeError(`grid.shear is ${shear}. Give a finite slope, or none.`);
    this.nx = x.nodes;
    this.ny = y.nodes;
    this.dx = spacingOf(x);
    this.dy = spacingOf(y);
    this.shear = shear;
    this.x0 = x.min;
    this.y0 = y.min - 0.5 * shear * (x.max - x.min);
  }

  x(i: number): number {
    return this.x0 + i * this.dx;
  }

  y(i: number, j: number): number {
    return this.y0 + j * this.dy + this.shear * i * this.dx;
  }

  i(x: number): number {
    return (x - this.x0) / this.dx;
  }

  j(x: number, y: number): number {
    return (y - this.y0 - this.shear * (x - this.x0)) / this.dy;
  }

  nodes(): Points {
    const { nx, ny } = this;
    const [x, y] = [new Float64Array(nx * ny), new Float64Array(nx * ny)];
    for (let i = 0; i < nx; i++) {
      for (let j = 0; j < ny; j++) {
        x[i * ny + j] = this.x(i);
        y[i * ny + j] = this.y(i, j);
      }
    }
    return [x, y];
  }
}
