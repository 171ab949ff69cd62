/**
 * A problem with `until` and one or two states, as stationary equations on a grid. With L its generator and τ its stop,
 *
 *     u(x) = E[e^(−aτ)·g(X(τ)) + ∫₀^τ e^(−at)·f(X) dt]    solves    (L − a)u = −f, with u = g on the boundary.
 *
 * They give scores, a prediction and a control. No horizon is applied.
 */
import { type Expr, number, type Problem } from "@girsanov/model/formula";
import { COARSENESS, extrapolate, Mesh, type OfPoint } from "@girsanov/pde-fd/internal";
import type { Axis, Control, Sliced } from "@girsanov/sde";
import { axisOver, Tables } from "../../assembly/tables.js";
import { greatest } from "../../math/numbers.js";
import { changeOnWidening, type Domain, domainOf, meetsEdge } from "./box.js";
import { type Box, openSides } from "./flow.js";
import { START_DEVIATIONS, StationaryModel, stationaryRefusal } from "./model.js";
import { logPayoffOf, MEAN_TIME, type Question, questionOf } from "./question.js";
import { meshOver, NOTHING, Survey } from "./survey.js";
import { continued, shiftsOf } from "./tables.js";

/** On a line and in a plane: the nodes, and the least error that a prediction claims in its log. */
const [NODES, LEAST_ERROR] = [
  [2001, 8000],
  [0.005, 0.03],
];
/** A state with no noise needs this many times the nodes. */
const QUIET_FACTOR = 2;
/** Beyond this error in the log, a comparison of grids says nothing. */
const MOST_ERROR = 2;
/** A control aims at a payoff with a floor, which adds at most this share to its mean and to the relative variance. */
const FLOOR_SHARE = 0.5;

/** Finite logs over the grid's nodes, with the last axis varying fastest. */
export interface StationaryLogs {
  /** Of E[exp(−discount·τ)]. */
  readonly logStopped: Float64Array;
  /** Of E[exp(−discount·τ)·|payoff|]. */
  readonly logPayoff: Float64Array;
  /** Of E[(1 − exp(−discount·τ)) / discount]. For a path that escapes, τ here is when it leaves the grid. */
  readonly logTime: Float64Array;
}

export class StationaryGrid {
  /** Over the states that are not integrals. */
  readonly axes: readonly Axis[];

  constructor(
    private readonly survey: Survey,
    private readonly question: Question | undefined,
    private readonly doubt: Domain["doubt"],
    explored: Box,
  ) {
    const { model, mesh, generator } = survey;
    this.axes = mesh.axes.map((axis, k) => {
      if (!model.isLog[k]) return axisOver(axis, axis.nodes);
      // Even steps over many decades would leave none for the first.
      const farthest = greatest([Math.log(explored[k].max), ...generator.exits.map(({ x, y }) => (k ? y : x))]);
      const max = farthest > axis.min ? Math.min(axis.max, farthest + 0.05) : axis.max;
      return axisOver({ min: Math.exp(axis.min), max: Math.exp(max) }, axis.nodes);
    });
  }

  /** `payoff` is a formula of the states, and 1 by default. */
  *solve(discount: number, payoff: Expr = number(1)): Sliced<StationaryLogs> {
    const { model, mesh } = this.survey;
    const read = logPayoffOf(model, payoff);
    const logPayoff: OfPoint = (x, y) => (Math.abs(read(x, y)) < Infinity ? read(x, y) : -Infinity);
    return {
      logStopped: yield* this.table(discount, () => 0),
      logPayoff: yield* this.table(discount, logPayoff),
      logTime: yield* this.table(discount, NOTHING, new Float64Array(mesh.x.length)),
    };
  }

  /** E|observable| from the problem's start, and the factor by which that may be off; `undefined` if it cannot be told. */
  *predict(): Sliced<{ log10: number; within: number } | undefined> {
    const { survey, question, doubt } = this;
    if (!question || doubt === Infinity || (yield* meetsEdge(survey, question))) return undefined;
    const { model, mesh, open, generator } = survey;
    const coarser = COARSENESS.slice(1).map((factor) => new Survey(model, mesh.coarsened(factor), open, factor));
    const answers = [];
    for (const each of [survey, ...coarser]) {
      if (each.generator.region.missedPoint()) return undefined;
      answers.push(yield* each.answer(question));
    }
    const { logValue, error: ofCells } = extrapolate(answers.map((answer) => answer.logValue));
    if (!Number.isFinite(logValue)) return undefined;
    const shares = open.map(() => 0.25);
    const ofSides = doubt + 3 * (yield* changeOnWidening(coarser[1], question, shares));
    const { logs } = answers[0];
    const ofStart = model.problem.draws.length && Math.exp(greatest(logs) - logValue - START_DEVIATIONS ** 2 / 2);
    const least = LEAST_ERROR[mesh.axes.length - 1] + generator.leastError(logs, logValue, question.kind === "time");
    const [x, y] = model.medianStart();
    const ofLayer = question.kind === "payoff" ? generator.region.layerError(logs, question.logPayoff, x, y) : 0;
    const error = least + ofLayer + ofCells + ofSides + ofStart;
    return error < MOST_ERROR ? { log10: logValue / Math.LN10, within: Math.exp(error) } : undefined;
  }

  /**
   * The shifts σᵀ∇log u for a payoff. Where u vanishes on the boundary they would be infinite, and a step of any length
   * would give the weights a heavy tail. So u is that of a payoff with a floor, and some paths end with nothing.
   */
  *control(): Sliced<Control | undefined> {
    const { survey, question } = this;
    if (question?.kind !== "payoff") return undefined;
    const { logValue } = yield* survey.answer(question);
    const { logValue: logStopped } = yield* survey.answer({ ...question, logPayoff: () => 0 });
    const floor = logValue - logStopped + Math.log(FLOOR_SHARE);
    if (!Number.isFinite(floor)) return undefined;
    const logs = yield* survey.solve(question.discount, (x, y) => Math.max(question.logPayoff(x, y), floor));
    const tables = new Tables();
    return tables.control("stationary", [{ share: 1, shifts: shiftsOf(survey, logs, tables) }]);
  }

  private *table(discount: number, logBoundary: OfPoint, logSource?: Float64Array): Sliced<Float64Array> {
    const { survey } = this;
    const { model, mesh } = survey;
    const values = continued(survey, yield* survey.solve(discount, logBoundary, logSource), logBoundary);
    if (!model.isLog.includes(true)) return values;
    const { x, y } = new Mesh(this.axes.map(({ min, max, points }) => ({ min, max, nodes: points })));
    return x.map((_, node) => {
      const { nodes, weights } = mesh.stencil(model.coordinate(0, x[node]), model.coordinate(1, y[node]), 2);
      return nodes.reduce((total, corner, n) => total + weights[n] * values[corner], 0);
    });
  }
}

/**
 * The grid for a problem, from the ranges of its states that paths have explored. It is `undefined` if the problem is
 * refused, or if no path on the grid can stop.
 */
export function* stationaryGrid(problem: Problem, explored: Box): Sliced<StationaryGrid | undefined> {
  if (stationaryRefusal(problem)) return undefined;
  const model = new StationaryModel(problem);
  if (!model.medianStart().every(Number.isFinite)) return undefined;
  const question = questionOf(model);
  const ranges = model.states.map((state) => explored[problem.states.indexOf(state)]);
  const { box, doubt } = yield* domainOf(model, question ?? MEAN_TIME, ranges);
  const survey = new Survey(
    model,
    meshOver(model, box, NODES[box.length - 1] * (model.isQuiet.includes(true) ? QUIET_FACTOR : 1)),
    openSides(model, box),
  );
  return survey.generator.exits.length > 0 ? new StationaryGrid(survey, question, doubt, ranges) : undefined;
}
