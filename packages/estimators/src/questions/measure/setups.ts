// A cover is planned for one observable of one problem. These put other readings, and slightly other problems, under it.
import { apply, type Expr, ExprIds, type Problem, substitute, variable } from "@girsanov/model/formula";
import type { Control, ControlComponent } from "@girsanov/sde";
import type { Cover } from "../../contract/inquiry.js";
import type { PlanOptions } from "../../contract/plan-options.js";
import type { Ensemble, Setup } from "../../contract/setup.js";
import { absorbed } from "../../ensemble/stopping.js";
import { withoutRestingPaths } from "../../methods/ensemble/resting.js";
import { curtailed } from "../../methods/ensemble/waiting.js";
import { questionOf } from "../../setup/question.js";
import type { Reading } from "./gauge.js";

export type FormulaSetup = Extract<Setup, { readonly model?: undefined }>;

export function isSame(a: Expr, b: Expr): boolean {
  const ids = new ExprIds();
  return ids.of(a) === ids.of(b);
}

/** The problem with these as its observable and its further ones. */
export function asking(problem: Problem, [first, ...rest]: readonly Omit<Reading, "isWatched">[]): Problem {
  const observable = { kind: first.isEvent ? "probability" : "expectation", formula: first.formula } as const;
  return { ...problem, inquiry: undefined, observable, further: rest.map(({ formula }) => formula) };
}

/** The control in a time that runs `pace` times as fast. */
function retimed(control: Control, pace: number): Control {
  const time = new Map([["t", apply("mul", pace, variable("t"))]]);
  const moved = <T extends Omit<ControlComponent, "share">>(moves: T): T => ({
    ...moves,
    shifts: moves.shifts.map((shift) => substitute(shift, time)),
    stretches: moves.stretches?.map((stretch) => substitute(stretch, time)),
    outlier: moves.outlier && moved(moves.outlier),
  });
  return pace === 1 ? control : { ...control, components: control.components.map(moved) };
}

/** The problem with the same short cuts that the ensemble's planner took for the `planned` one. */
function forWalkers(problem: Problem, planned: Problem, mayCurtail: boolean): Problem {
  const all = (problem.further ?? []).reduce((sum, formula) => apply("add", sum, formula), problem.observable.formula);
  const { horizon } = mayCurtail
    ? curtailed({ ...problem, observable: { ...problem.observable, formula: all } })
    : problem;
  const isAlike = horizon < 2 * planned.horizon && planned.horizon < 2 * horizon;
  const timed = { ...problem, horizon: isAlike ? horizon : planned.horizon };
  if (planned.further) return timed;
  const alone = withoutRestingPaths({ ...timed, further: undefined });
  const isAbsorbed = planned.until?.op === "or" && isSame(planned.until.args[1], planned.observable.formula);
  return isAbsorbed ? absorbed(alone) : alone;
}

/** The bins near the horizon, for one that is `stretch` times as late. */
function stretched(late: Required<Ensemble>["late"], coordinates: number, stretch: number): Ensemble["late"] {
  const { axes } = late.score;
  const timed =
    axes.length > coordinates
      ? axes.with(0, { ...axes[0], min: stretch * axes[0].min, max: stretch * axes[0].max })
      : axes;
  return { ...late, from: stretch * late.from, score: { ...late.score, axes: timed } };
}

function ensembleSetup(planned: FormulaSetup, asked: Problem, { steps, dt }: PlanOptions): Setup {
  const problem = forWalkers(asked, planned.problem, steps === undefined && dt === undefined);
  const spanOf = ({ horizon, warmup = 0 }: Problem): number => horizon - warmup;
  const [ensemble, stretch] = [planned.ensemble!, problem.horizon / planned.problem.horizon];
  const late = ensemble.late && stretched(ensemble.late, ensemble.coordinates.length, stretch);
  // The horizon must stay on the grid.
  return {
    ...planned,
    problem,
    ensemble: { ...ensemble, late, step: ensemble.step * (spanOf(problem) / spanOf(planned.problem)) },
  };
}

/** With `isVariant`, the problem has other values of its parameters, and so a grid of its own that meets its switches. */
export function setupFor(
  cover: Cover,
  problem: Problem,
  readings: readonly Reading[],
  options: PlanOptions,
  isVariant: boolean,
): Setup {
  const [planned, asked] = [cover.setup as FormulaSetup, asking(problem, readings)];
  if (planned.ensemble) return ensembleSetup(planned, asked, options);
  const { control, splitting, nodes, complete } = planned;
  const onGrid = options.dt === undefined ? options : { ...options, dt: undefined, steps: cover.levels.at(-1)!.steps };
  const stepped = isVariant
    ? (questionOf({ problem: asked, complete }, onGrid).setup as FormulaSetup)
    : { ...planned, smoothed: cover.stepping.smoothed };
  return {
    ...stepped,
    problem: asked,
    smoothed: cover.stepping.smoothed && stepped.smoothed,
    control: control && retimed(control, planned.problem.horizon / problem.horizon),
    // A simulator of splitting is remembered by this object.
    splitting: splitting && { ...splitting },
    nodes,
    watched: readings.filter(({ isWatched }) => isWatched).length,
  };
}
