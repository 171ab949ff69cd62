import { greatest } from "../grid.js";
import type { Mesh } from "./mesh.js";

export type OfPoint = (x: number, y: number) => number;

const HALVINGS = 36;
/** Boundary data are read this part of a cell beyond the boundary. */
const PAST = 1e-9;
/** Data vanish on it if their log falls by this much as that distance halves. */
const VANISHING = 0.2;

/** Where a segment meets the boundary: `gap` is the part of it that lies before, and (x, y) is just past. */
export interface Crossing {
  readonly gap: number;
  readonly x: number;
  readonly y: number;
  /** Twice as far past. */
  readonly further: readonly [number, number];
}

/** The data on the boundary. What shrinks towards it, as x does at x = 0, is 0 there, since a trace could outweigh a rare exit. */
export function logOnBoundary(logBoundary: OfPoint, { x, y, further }: Crossing): number {
  const log = logBoundary(x, y);
  return log < logBoundary(...further) - VANISHING ? -Infinity : log;
}

/** The part of a mesh in which paths go on, which is where `stop` is negative. */
export class Region {
  readonly levels: Float64Array;

  constructor(
    readonly mesh: Mesh,
    readonly stop: OfPoint,
  ) {
    this.levels = mesh.x.map((x, node) => stop(x, mesh.y[node]));
  }

  /** Where a step of (di, dj) cells from a node of the region leaves it, if it does so within the box. */
  crossingFrom(node: number, di: number, dj: number): Crossing | undefined {
    const { mesh } = this;
    const [x, y, end] = [mesh.x[node], mesh.y[node], mesh.beside(node, di, dj)];
    if (end >= 0) return this.levels[end] >= 0 ? this.crossing(x, y, mesh.x[end] - x, mesh.y[end] - y) : undefined;
    const room = (index: number, step: number, count: number): number =>
      step === 0 ? 1 : (step > 0 ? count - 1 - index : index) / Math.abs(step);
    const share = Math.min(room(Math.floor(node / mesh.ny), di, mesh.nx), room(node % mesh.ny, dj, mesh.ny));
    const [dx, dy] = [di * mesh.dx, dj * mesh.dy];
    return this.stop(x + share * dx, y + share * dy) >= 0 ? this.crossing(x, y, dx, dy, share) : undefined;
  }

  /** On a segment from a point of the region, which is outside after the part `gap` of it. */
  private crossing(x: number, y: number, dx: number, dy: number, gap = 1): Crossing {
    for (let halving = 0, step = gap / 2; halving < HALVINGS; halving++, step /= 2) {
      if (this.stop(x + (gap - step) * dx, y + (gap - step) * dy) >= 0) gap -= step;
    }
    const at = (part: number): [number, number] => [x + part * dx, y + part * dy];
    const [pastX, pastY] = at(gap + PAST);
    return { gap, x: pastX, y: pastY, further: at(gap + 2 * PAST) };
  }

  private edgeAmong(corners: readonly number[], x: number, y: number): Crossing | undefined {
    const node = corners.find((corner) => this.levels[corner] >= 0);
    return node === undefined ? undefined : this.crossing(x, y, this.mesh.x[node] - x, this.mesh.y[node] - y);
  }

  /** A point at which paths stop although no node near it does, if a climb from a ridge of `stop` finds one. */
  missedPoint(): number[] | undefined {
    const { mesh, levels } = this;
    const steps = [-1, 0, 1].flatMap((di) => (mesh.ny > 1 ? [-1, 0, 1] : [0]).map((dj) => [di, dj]));
    const isRidge = (node: number, di: number, dj: number): boolean => {
      const behind = levels[node] - levels[mesh.beside(node, -di, -dj)];
      const ahead = levels[node] - levels[mesh.beside(node, di, dj)];
      return behind >= 0 && ahead >= 0 && levels[node] + behind + ahead > 0;
    };
    for (let node = 0; node < levels.length; node++) {
      if (!(levels[node] < 0 && (isRidge(node, 1, 0) || isRidge(node, 0, 1)))) continue;
      if (steps.some(([di, dj]) => levels[mesh.beside(node, di, dj)] >= 0)) continue;
      let [x, y, level] = [mesh.x[node], mesh.y[node], levels[node]];
      for (let size = 0.25; size > 1e-6; size /= 2) {
        for (const [di, dj] of steps) {
          const [nextX, nextY] = [x + size * di * mesh.dx, y + size * dj * mesh.dy];
          const next = this.stop(nextX, nextY);
          if (next > level) [x, y, level] = [nextX, nextY, next];
        }
        if (level > 0) return [x, y].slice(0, mesh.axes.length);
      }
    }
    return undefined;
  }

  /** The error to allow `logAt` in a cell that the boundary cuts, where a steep fall of u may hide a layer from every mesh. */
  layerError(logs: Float64Array, logBoundary: OfPoint, x: number, y: number): number {
    const { mesh, levels } = this;
    const { nodes } = mesh.stencil(x, y, 2);
    const edge = this.stop(x, y) < 0 && this.edgeAmong(nodes, x, y);
    if (!edge) return 0;
    const falls = nodes.filter((node) => levels[node] < 0).map((node) => logOnBoundary(logBoundary, edge) - logs[node]);
    const fall = greatest([0, ...falls]);
    return fall * Math.min(4 * fall, 1);
  }

  /** log u at a point. It is cubic in logs, but linear in u beside the boundary, where u may vanish. */
  logAt(logs: Float64Array, logBoundary: OfPoint, x: number, y: number): number {
    const { mesh, levels } = this;
    const level = this.stop(x, y);
    if (level >= 0) return logBoundary(x, y);
    const wide = mesh.stencil(x, y, 4);
    if (wide.nodes.every((node) => levels[node] < 0 && Number.isFinite(logs[node]))) {
      return wide.nodes.reduce((sum, node, n) => sum + wide.weights[n] * logs[node], 0);
    }
    const { nodes, weights } = mesh.stencil(x, y, 2);
    const edge = this.edgeAmong(nodes, x, y);
    const logEdge = edge ? logOnBoundary(logBoundary, edge) : -Infinity;
    const top = greatest([logEdge, ...nodes.filter((node) => levels[node] < 0).map((node) => logs[node])]);
    if (!Number.isFinite(top)) return top;
    const atEdge = Math.exp(logEdge - top);
    let [rise, depth] = [0, 0];
    nodes.forEach((node, n) => {
      if (!(levels[node] < 0)) return;
      rise += weights[n] * (Math.exp(logs[node] - top) - atEdge);
      depth += weights[n] * (edge ? levels[node] / level : 1);
    });
    return top + Math.log(Math.max(atEdge + rise / depth, 0));
  }
}
