import { apply, type Expr, type Problem, substitute, variable } from "@girsanov/model/formula";
import type { ControlComponent, Sliced } from "@girsanov/sde";
import { untilEvent } from "../../analysis/first-hit.js";
import { isZero } from "../../analysis/formulas.js";
import { freeze } from "../../analysis/frozen-law.js";
import { coverTimes, NEGLIGIBLE_LOG, searchTimes, type Solved } from "../../analysis/hitting-times.js";
import { atTimes, type Phase, phasesOf } from "../../analysis/phases.js";
import type { BuildOptions, Built, Construction, Meter } from "../../construction.js";
import { remembered } from "../reduction.js";
import type { TimedControl } from "./mixture.js";
import { profileOf } from "./shift-profile.js";

type CachedBuild = (
  key: string,
  problem: Problem,
) => Sliced<Solved<Extract<Built, { status: "ok" }>> | string | undefined>;

/** The problems at each time, so that constructions that remember their searches can share them. */
const derivedFrom = remembered(() => new Map<string, Problem>());

export function cachedBuildOf(
  construction: Construction,
  of: Problem,
  options: BuildOptions,
  meter: Meter,
): CachedBuild {
  const known = derivedFrom(of);
  return function* (key, given) {
    const problem = known.get(key) ?? given;
    known.set(key, problem);
    const built = yield* construction.build(problem, { ...options, particles: undefined });
    meter.work += built.work;
    if (built.status !== "ok") return built.message;
    const diffusions = problem.states.flatMap(({ diffusion }) => diffusion);
    const sigma = yield* freeze(problem, diffusions, options, meter);
    if (!sigma) return "the reference law turns NaN or infinite";
    const [leader] = built.instantons ?? [];
    return leader && { value: built, log: leader.log10 * Math.LN10, profile: profileOf(leader, problem, sigma) };
  };
}

function withShifts(component: ControlComponent, change: (shift: Expr) => Expr): ControlComponent {
  return { ...component, shifts: component.shifts.map((shift) => (isZero(shift) ? shift : change(shift))) };
}

/**
 * For the event that `held` ever holds. Each control steers until the event, or until the next one's time, and keeps
 * its last shifts in between. A path that hits later still is covered by the later controls.
 */
export function* firstHitControls(
  problem: Problem,
  held: Problem,
  solve: CachedBuild,
): Sliced<TimedControl[] | string> {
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
  solve: CachedBuild,
): Sliced<Solved<TimedControl[]> | string | undefined> {
  if (times.length < phase.hits.length) {
    const { condition } = phase.hits[times.length];
    const covered = yield* searchTimes(problem, condition, (time) =>
      controlsAfter(problem, phase, [...times, time], solve),
    );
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
export function* phaseControls(problem: Problem, solve: CachedBuild): Sliced<TimedControl[] | string> {
  const controls: TimedControl[] = [];
  for (const phase of phasesOf(problem)) {
    const solved = yield* controlsAfter(problem, phase, [], solve);
    if (typeof solved === "string") return solved;
    // A phase without hits may owe its value to paths that a barrier stops, so it makes no other negligible.
    controls.push(...(solved?.value ?? []).filter(({ log }) => log >= solved!.log - NEGLIGIBLE_LOG));
  }
  return controls.length > 0 ? controls : "the observable is zero whichever barriers are hit";
}
