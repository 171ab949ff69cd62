/**
 * The generator L = b·∇ + ½a:∇² as a Markov chain on a mesh. Along each of a's directions the rates are those of
 * Scharfetter and Gummel (1969), on the uneven arms g and g′ of Shortley and Weller:
 *
 *     rate = a·B(−2bg/a) / (g·(g + g′)),    B(z) = z / (eᶻ − 1).
 *
 * An arm is 1, or ends on the boundary, or is 0 at a side of the box, which then reflects. b is taken at its middle.
 */
import { greatest } from "../grid.js";
import type { CoefficientArrays2d } from "../plane/types.js";
import type { Sliced } from "../sliced.js";
import { flowJump } from "./characteristic.js";
import { type Direction, directionsOf } from "./directions.js";
import { type ChainSolver, RateChain } from "./rate-chain.js";
import { logOnBoundary, type Crossing, type OfPoint, type Region } from "./region.js";

/** A jump from `node` onto the boundary, on the way to `beyond`, which is −1 off the mesh. */
export interface Exit extends Crossing {
  readonly node: number;
  readonly beyond: number;
  readonly rate: number;
}

/** Beyond this a rate against the drift would underflow, and a rare way would become an impossible one. */
const MOST_PECLET = 600;
/** The squared correlation from which two noises count as one. */
const SINGULAR = 0.98;
/** With one noise, the error in a log for each unit of its depth, times the nodes along an axis. It is measured. */
const DEGENERATE_ERROR = 2.5;

function fittedRate(diffusion: number, drift: number): number {
  const peclet = (2 * drift) / diffusion;
  return Math.abs(peclet) < 1e-8 ? diffusion + drift : (-2 * drift) / Math.expm1(Math.min(-peclet, MOST_PECLET));
}

function logAdd(a: number, b: number): number {
  const top = Math.max(a, b);
  return Number.isFinite(top) ? top + Math.log1p(Math.exp(-Math.abs(a - b))) : top;
}

export class GridGenerator {
  readonly exits: Exit[] = [];
  /** Whether the chain moves at each node: it is in the region, and has finite coefficients. Jumps to others reflect. */
  readonly isFree: Uint8Array;
  /** The rate of all jumps from each node. */
  readonly totals: Float64Array;
  /** Whether the noise has one direction at most nodes of a plane. */
  private readonly isDegenerate: boolean;
  private readonly chain: RateChain;
  /** In cells. */
  private readonly drifts: readonly Float64Array[];

  /** `coarseness` is the length of the cells over that of the finest mesh with which this one is compared. */
  constructor(
    readonly region: Region,
    { driftX, driftY, diffusionXX, diffusionXY, diffusionYY }: CoefficientArrays2d,
    coarseness = 1,
  ) {
    const { mesh, levels } = region;
    const over = (values: Float64Array, unit: number): Float64Array => values.map((value) => value / unit);
    const [bx, by] = (this.drifts = [over(driftX, mesh.dx), over(driftY, mesh.dy)]);
    const [xx, yy] = [over(diffusionXX, mesh.dx ** 2), over(diffusionYY, mesh.dy ** 2)];
    const xy = over(diffusionXY, mesh.dx * mesh.dy);
    this.isFree = new Uint8Array(levels.length).map((_, n) =>
      Number(levels[n] < 0 && Number.isFinite(bx[n] + by[n] + xx[n] + xy[n] + yy[n])),
    );
    const vote = (sum: number, free: number, n: number): number =>
      sum + free * (xy[n] ** 2 >= SINGULAR * xx[n] * yy[n] ? 1 : -1);
    this.isDegenerate = mesh.ny > 1 && this.isFree.reduce(vote, 0) > 0;
    this.totals = new Float64Array(levels.length);
    this.chain = new RateChain(levels.length);
    for (let node = 0; node < levels.length; node++) {
      if (!this.isFree[node]) continue;
      const quiet = mesh.ny === 1 ? -1 : xx[node] === 0 ? 0 : yy[node] === 0 ? 1 : -1;
      const flow = quiet < 0 ? undefined : flowJump(mesh, node, quiet, this.drifts, quiet ? xx : yy);
      if (flow?.targets.every((target) => this.isFree[target])) {
        flow.targets.forEach((target, k) => this.jump(node, target, flow.rates[k]));
        this.join(node, { di: quiet, dj: 1 - quiet, weight: flow.diffusion, fromX: 0, fromY: 0 });
      } else for (const direction of directionsOf(xx[node], xy[node], yy[node], coarseness)) this.join(node, direction);
    }
  }

  /** Factors c − L, where c is the rate of killing at each node. */
  factor(killing: Float64Array): Sliced<ChainSolver> {
    const leak = killing.map((rate, node) => (this.isFree[node] ? rate : 1));
    for (const { node, rate } of this.exits) leak[node] += rate;
    return this.chain.factor(leak);
  }

  /** The log of the right-hand side for the boundary data g and the source f, given their logs. */
  logSource(logBoundary: OfPoint, logSource?: Float64Array): Float64Array {
    const logs = this.totals.map((_, node) => (logSource && this.isFree[node] ? logSource[node] : -Infinity));
    for (const exit of this.exits)
      logs[exit.node] = logAdd(logs[exit.node], Math.log(exit.rate) + logOnBoundary(logBoundary, exit));
    return logs;
  }

  /**
   * With one noise in a plane, errors of the first and second order can cancel so that coarse meshes agree. This is the
   * least error to claim for a value read from `logs`. A solution with a source is as deep as its whole range.
   */
  leastError(logs: Float64Array, logValue: number, hasSource: boolean): number {
    if (!this.isDegenerate || !Number.isFinite(logValue)) return 0;
    const finite = logs.filter((log, node) => this.isFree[node] && Number.isFinite(log));
    const bottom = hasSource ? finite.reduce((a, b) => Math.min(a, b), logValue) : logValue;
    return (DEGENERATE_ERROR * (2 + Math.max(greatest(finite) - bottom, 0))) / Math.sqrt(logs.length);
  }

  private jump(from: number, to: number, rate: number): void {
    this.chain.add(from, to, rate);
    this.totals[from] += rate;
  }

  private join(node: number, { di, dj, weight, fromX, fromY }: Direction): void {
    const [bx, by] = this.drifts;
    if (this.region.mesh.ny === 1 && dj !== 0) return;
    const ends = [this.region.mesh.beside(node, di, dj), this.region.mesh.beside(node, -di, -dj)];
    const crossings = [this.region.crossingFrom(node, di, dj), this.region.crossingFrom(node, -di, -dj)];
    const arms = ends.map((end, side) => crossings[side]?.gap ?? (end < 0 ? 0 : this.isFree[end]));
    const own = fromX * bx[node] + fromY * by[node];
    for (let side = 0; side < 2; side++) {
      const [end, arm, crossing, way] = [ends[side], arms[side], crossings[side], 1 - 2 * side];
      if (arm === 0) continue;
      const change = fromX * bx[end] + fromY * by[end] - own;
      const drift = way * (own + (Number.isFinite(change) ? 0.5 * arm * change : 0));
      // Without noise the node's own drift decides, so that a fixed point holds the chain.
      const rate = (weight > 0 ? fittedRate(weight, drift * arm) / (arms[0] + arms[1]) : Math.max(way * own, 0)) / arm;
      if (!crossing) this.jump(node, end, rate);
      else if (rate > 0) {
        this.exits.push({ ...crossing, node, beyond: end, rate });
        this.totals[node] += rate;
      }
    }
  }
}
