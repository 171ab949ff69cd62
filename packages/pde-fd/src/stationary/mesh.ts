import { nodesOf, spacingOf } from "../grid.js";
import type { Grid1d } from "../types.js";

/** A box of nodes on the line or in the plane. Node (i, j) is entry i·ny + j, and a line has ny = 1 and y = 0. */
export class Mesh {
  readonly nx: number;
  readonly ny: number;
  readonly dx: number;
  readonly dy: number;
  readonly x: Float64Array;
  readonly y: Float64Array;

  constructor(readonly axes: readonly Grid1d[]) {
    const [xs, ys = Float64Array.of(0)] = axes.map(nodesOf);
    [this.dx, this.dy = 1] = axes.map(spacingOf);
    [this.nx, this.ny] = [xs.length, ys.length];
    this.x = new Float64Array(xs.length * ys.length).map((_, node) => xs[Math.floor(node / ys.length)]);
    this.y = this.x.map((_, node) => ys[node % ys.length]);
  }

  /** The same box, with cells that are longer by about this factor. */
  coarsened(factor: number): Mesh {
    return new Mesh(this.axes.map((axis) => ({ ...axis, nodes: Math.round((axis.nodes - 1) / factor) + 1 })));
  }

  /** The node that is (di, dj) away, or −1 off the mesh. */
  beside(node: number, di: number, dj: number): number {
    const i = Math.floor(node / this.ny) + di;
    const j = (node % this.ny) + dj;
    return i < 0 || j < 0 || i >= this.nx || j >= this.ny ? -1 : i * this.ny + j;
  }

  /** The nodes and weights of Lagrange's interpolation on `count` nodes an axis. Beyond the box it reads the side. */
  stencil(x: number, y: number, count: number): { nodes: number[]; weights: number[] } {
    let [nodes, weights] = [[0], [1]];
    this.axes.forEach((axis, k) => {
      const position = Math.min(Math.max(k ? (y - axis.min) / this.dy : (x - axis.min) / this.dx, 0), axis.nodes - 1);
      const first = Math.min(Math.max(Math.floor(position) + 1 - count / 2, 0), axis.nodes - count);
      const [earlierNodes, earlierWeights] = [nodes, weights];
      [nodes, weights] = [[], []];
      for (let m = 0; m < count; m++) {
        let weight = 1;
        for (let n = 0; n < count; n++) if (n !== m) weight *= (position - first - n) / (m - n);
        for (let n = 0; n < earlierNodes.length; n++) {
          nodes.push(earlierNodes[n] * axis.nodes + first + m);
          weights.push(earlierWeights[n] * weight);
        }
      }
    });
    return { nodes, weights };
  }
}
