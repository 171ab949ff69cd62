import { type ChainSolver, GridGenerator, Mesh, type OfPoint, Region } from "@girsanov/pde-fd/internal";
import type { Sliced } from "@girsanov/sde";
import { logSumExp } from "../../math/logs.js";
import { clamp, greatest } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import { across, type Box } from "./flow.js";
import type { Start, StationaryModel } from "./model.js";
import type { Question } from "./question.js";

/** The cost of a node's rates, order and solves, and of one operation of the elimination. */
const [NODE_COST, ELIMINATION_COST] = [4e4, 20];
const [MOST_ASPECT, MOST_QUIET_ASPECT] = [3, 8];

export const NOTHING: OfPoint = () => -Infinity;

/** A question's solution on one mesh. `logValue` is its mean over the start, and NaN if there is none to give. */
export interface Answer {
  readonly logs: Float64Array;
  readonly logValue: number;
}

/** How many times as many nodes x needs as y, where there are `count` in all. */
function aspectOf(model: StationaryModel, box: Box, count: number): number {
  const start = model.medianStart();
  const [, , ...diffusions] = model.coefficientsAt(start[0], start[1]);
  const widths = box.map(({ min, max }) => max - min);
  const quiet = model.isQuiet.indexOf(true);
  // The noise crosses a cell in like times along both axes.
  const natural = (widths[0] / widths[1]) * Math.sqrt(diffusions[1] / diffusions[0]);
  if (quiet < 0) return clamp(natural || 1, 1 / MOST_ASPECT, MOST_ASPECT);
  // The noise spreads over about a cell while the flow crosses one at a typical speed.
  const noisy = 1 - quiet;
  const speeds = across(box, quiet, start[quiet]).map(([x, y]) => Math.abs(model.coefficientsAt(x, y)[quiet]));
  const cube = (count * greatest(speeds) * widths[noisy] ** 2) / (4 * diffusions[noisy] * widths[quiet]);
  const aspect = clamp(count / cube ** (2 / 3) || 1, 1, MOST_QUIET_ASPECT);
  return quiet ? 1 / aspect : aspect;
}

/** About `count` nodes in the box. */
export function meshOver(model: StationaryModel, box: Box, count: number): Mesh {
  if (box.length === 1) return new Mesh([{ ...box[0], nodes: count }]);
  const aspect = aspectOf(model, box, count);
  const counts = [count * aspect, count / aspect].map((square) => 2 * Math.round(Math.sqrt(square) / 2) + 1);
  return new Mesh(box.map((range, k) => ({ ...range, nodes: counts[k] })));
}

/** The chain on one mesh. Its sides reflect, but paths that the drift carries out of an open side are lost. */
export class Survey {
  readonly generator: GridGenerator;
  private readonly outflow: Float64Array;
  private readonly starts: readonly Start[];
  private latest: { discount: number; solver: ChainSolver } | undefined;

  constructor(
    readonly model: StationaryModel,
    readonly mesh: Mesh,
    readonly open: readonly boolean[],
    readonly coarseness = 1,
    /** The points for each draw of the start. By default they refine with the mesh. */
    readonly startCount = Math.round(mesh.x.length ** (model.problem.draws.length > 1 ? 0.5 : 0.8)),
  ) {
    const coefficients = model.coefficientsOn(mesh);
    this.generator = new GridGenerator(new Region(mesh, model.stop), coefficients, coarseness);
    this.starts = model.starts(startCount);
    // Exact for a constant drift: the node on a side has half a cell.
    this.outflow = mesh.x.map((_, node) =>
      open.reduce((total, isOpen, side) => {
        const [way, isY] = [side % 2 ? 1 : -1, side > 1];
        if (!isOpen || mesh.beside(node, isY ? 0 : way, isY ? way : 0) >= 0) return total;
        const speed = isY ? coefficients.driftY[node] / mesh.dy : coefficients.driftX[node] / mesh.dx;
        return total + Math.max(2 * way * speed, 0);
      }, 0),
    );
    charge(NODE_COST * mesh.x.length);
  }

  *solver(discount: number): Sliced<ChainSolver> {
    if (this.latest?.discount !== discount) {
      yield;
      const solver = yield* this.generator.factor(this.outflow.map((rate) => rate + discount));
      charge(ELIMINATION_COST * solver.operations);
      this.latest = { discount, solver };
    }
    return this.latest.solver;
  }

  /** log u at the free nodes, where (L − discount)u = −f, and u = g on the boundary. */
  *solve(discount: number, logBoundary: OfPoint, logSource?: Float64Array): Sliced<Float64Array> {
    return (yield* this.solver(discount)).solveInLogs(this.generator.logSource(logBoundary, logSource));
  }

  *answer(question: Question): Sliced<Answer> {
    if (question.kind === "payoff") {
      const logs = yield* this.solve(question.discount, question.logPayoff);
      return { logs, logValue: this.atStart(logs, question.logPayoff) };
    }
    const { constant, rate } = question;
    const [rates] = this.model.sampled([rate], this.mesh);
    const logRates = rates.map((rate) => Math.log(Math.abs(rate)));
    const logs = yield* this.solve(0, NOTHING, logRates);
    const has = (sign: number): boolean =>
      sign * constant > 0 || rates.some((rate, node) => this.generator.isFree[node] && sign * rate > 0);
    // The mean of the magnitude is that of the parts only if they have one sign.
    const logValue = logSumExp([this.atStart(logs, NOTHING), Math.log(Math.abs(constant))]);
    return { logs, logValue: has(1) && has(-1) ? NaN : logValue };
  }

  /** The log of the mean number of visits to each node before a path stops, with the discount. */
  *logVisits(discount: number): Sliced<Float64Array> {
    const masses = new Float64Array(this.mesh.x.length);
    for (const { x, y, logWeight } of this.starts) {
      if (!(this.model.stop(x, y) < 0)) continue;
      const { nodes, weights } = this.mesh.stencil(x, y, 2);
      nodes.forEach((node, n) => (masses[node] += weights[n] * Math.exp(logWeight)));
    }
    const { totals, isFree } = this.generator;
    const logTimes = (yield* this.solver(discount)).solveAdjointInLogs(masses.map(Math.log));
    return logTimes.map((log, node) => {
      const logRate = Math.log(totals[node] + discount);
      return !isFree[node] ? -Infinity : log === Infinity ? log : log + logRate;
    });
  }

  private atStart(logs: Float64Array, logBoundary: OfPoint): number {
    const { region } = this.generator;
    return logSumExp(this.starts.map(({ x, y, logWeight }) => logWeight + region.logAt(logs, logBoundary, x, y)));
  }
}
