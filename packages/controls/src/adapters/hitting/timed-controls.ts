import { apply, type Expr, type Problem, substitute, variable } from "@girsanov/model/formula";
import type { ControlComponent, Sliced } from "@girsanov/sde";
import { isZero } from "../../analysis/formulas.js";
import { coverTimes, NEGLIGIBLE_LOG, type Outcome, searchTimes } from "../../analysis/hitting-times.js";
import { atTimes, type Phase, phasesOf, untilEvent, withShifts } from "../../analysis/phases.js";
import type { Built } from "../../construction.js";

export type Success = Extract<Built, { status: "ok" }>;

/** Builds the control of a problem without `ever`. Problems with one key are the same. */
export type Solve = (key: string, problem: Problem) => Outcome<Success>;

/** The control for certain hitting times, and the log of its part of the answer. */
export interface TimedControl {
  readonly built: Success;
  readonly log: number;
  readonly times: Readonly<Record<string, number>>;
  /** Fits one of its components to the problem with `ever`. */
  readonly adapt: (component: ControlComponent) => ControlComponent;
}

/**
 * For the event that `held` ever holds. Each control steers until the event, or until the next one's time, and keeps
 * its last shifts in between. A path that hits later still is covered by the later controls.
 */
export function* firstHitControls(problem: Problem, held: Problem, solve: Solve): Sliced<TimedControl[] | string> {
  const covered = yield* coverTimes(held, (shorter) => solve(`until ${shorter.horizon}`, shorter));
  if (typeof covered === "string") return covered;
  const t = variable("t");
  return covered.map(({ time, log, value }, k) => {
    const until = covered[k + 1]?.time ?? 2 * time - (covered[k - 1]?.time ?? 0);
    const stopped = new Map([["t", apply("min", t, time)]]);
    const steer = (shift: Expr): Expr => apply("if", apply("lt", t, until), substitute(shift, stopped), 0);
    const adapt: TimedControl["adapt"] = (component) => untilEvent(withShifts(component, steer), problem);
    return { built: value, log, times: { t: time }, adapt };
  });
}

/** A path that is ahead of its hits skips to just after their time, by this part of the horizon. */
const JUST_AFTER = 1 / 16;

function clockOf({ hits }: Phase, times: readonly number[], horizon: number): Expr {
  return times.reduce<Expr>((clock, time) => {
    if (time >= horizon) return clock;
    const due = hits.filter((_, k) => times[k] <= time).map(({ name }): Expr => variable(name));
    const areHit = due.reduce((all, flag) => apply("and", all, flag));
    return apply("if", areHit, apply("max", clock, time + JUST_AFTER * horizon), clock);
  }, variable("t"));
}

/** The controls of a phase whose first hits are at these times, over the times of its other hits. */
function* controlsAfter(
  problem: Problem,
  phase: Phase,
  times: readonly number[],
  solve: Solve,
): Outcome<TimedControl[]> {
  if (times.length < phase.hits.length) {
    const { condition } = phase.hits[times.length];
    const solveAt = (time: number): Outcome<TimedControl[]> => controlsAfter(problem, phase, [...times, time], solve);
    const covered = yield* searchTimes(problem, condition, solveAt);
    if (typeof covered === "string") return covered;
    return { ...covered.reduce((a, b) => (b.log > a.log ? b : a)), value: covered.flatMap(({ value }) => value) };
  }
  const timed = atTimes(problem, phase, times);
  if (isZero(timed.problem.observable.formula)) return undefined;
  const solved = yield* solve(`${phase.hits.map(({ name }) => name).join()} at ${times.join()}`, timed.problem);
  if (typeof solved !== "object") return solved;
  const read = new Map([...timed.originals, ["t", clockOf(phase, times, problem.horizon)]]);
  const adapt: TimedControl["adapt"] = (component) => withShifts(component, (shift) => substitute(shift, read));
  const named = Object.fromEntries(times.map((time, k) => [`t of hit ${k + 1}`, time]));
  return { ...solved, value: [{ built: solved.value, log: solved.log, times: named, adapt }] };
}

/** For any other observable with `ever`. A barrier that must be avoided steers nothing. */
export function* phaseControls(problem: Problem, solve: Solve): Sliced<TimedControl[] | string> {
  const controls: TimedControl[] = [];
  for (const phase of phasesOf(problem)) {
    const solved = yield* controlsAfter(problem, phase, [], solve);
    if (typeof solved === "string") return solved;
    // A phase without hits may owe its value to paths that a barrier stops, so it makes no other negligible.
    controls.push(...(solved?.value ?? []).filter(({ log }) => log >= solved!.log - NEGLIGIBLE_LOG));
  }
  return controls.length > 0 ? controls : "the observable is zero whichever barriers are hit";
}
