import { type Expr, namesIn, number, type Problem, simplify, substitute } from "@girsanov/model/formula";
import type { Key } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { dot } from "../dot.js";
import { isZero } from "../formulas.js";
import type { Route } from "./search.js";
import { roughRoutes } from "./solve.js";
import { weightedDot } from "./vectors.js";

/** The routes that meet the condition at one time, or why there are none. A time at which it cannot hold has none. */
interface Trial {
  readonly time: number;
  readonly routes: readonly Route[] | string;
  readonly log: number;
  readonly effort?: Effort;
}

/** How hard a route steers the whole system: the roots of twice its relative entropy at the start, and of its rate. */
interface Effort {
  readonly start: number;
  readonly at: (time: number) => number;
}

/** The evenly spaced times that are tried first. A model that reads `t` may favour a short spell, and gets more. */
const [FIRST_TRIALS, FIRST_TRIALS_WITH_TIME, MOST_TRIALS] = [4, 12, 36];
/** The shortest gap beside a time that has no route, as a part of the horizon. */
const LEAST_GAP = 1 / 100;
/** A time is left out if its log falls this far below the best. */
const NEGLIGIBLE_LOG = 6;
/** The squared distance between neighbouring controls at which they cover the times between, and at which they do not. */
const [NEAR, FAR] = [8, 32];
const INSTANTS = 100;

/**
 * If the event is that a condition on the whole system ever holds, the event that it holds at the horizon.
 * The likeliest way to the former is that to the latter, for the best horizon.
 */
export function heldAtHorizon(problem: Problem): Problem | undefined {
  const { flags, observable } = problem;
  const isAny = (node: Expr): boolean =>
    node.op === "or" ? node.args.every(isAny) : node.op === "name" && flags.some(({ name }) => name === node.name);
  if (!flags.every(({ shared }) => shared) || !isAny(observable.formula)) return undefined;
  const formula = substitute(observable.formula, new Map(flags.map(({ name, condition }) => [name, condition])));
  return { ...problem, flags: [], observable: { ...observable, formula } };
}

/** Past its horizon, a route keeps its last shifts. */
function effortOf({ sweep, path }: Route): Effort {
  sweep.run(path);
  const { first, law, kernel, cohorts, h, population } = sweep;
  const rates = first.map((z, k) => Math.sqrt((population.particles * weightedDot(law[k], z, z)) / kernel.dt));
  const logMean = cohorts.reduce((total, cohort) => total + cohort.share * Math.log(dot(cohort.law, h[0])), 0);
  const entropy = Math.max(dot(law[0], h[0].map(Math.log)) - logMean, 0);
  return {
    start: Math.sqrt(2 * population.particles * entropy),
    at: (time) => rates[Math.min(Math.floor(time / kernel.dt), rates.length - 1)],
  };
}

/** About the variance of the log of the ratio of two controls' likelihoods, up to a time. */
function squaredDistance(a: Effort, b: Effort, until: number): number {
  const dt = until / INSTANTS;
  let total = (a.start - b.start) ** 2;
  for (let i = 0.5; i < INSTANTS; i++) total += (a.at(i * dt) - b.at(i * dt)) ** 2 * dt;
  return total;
}

/** How badly the gap before a trial needs another: more than `NEAR` if it does. */
function needOf(earlier: Trial | undefined, later: Trial, best: number, leastGap: number): number {
  const shortfall = best - Math.max(earlier?.log ?? -Infinity, later.log);
  if (shortfall > NEGLIGIBLE_LOG) return 0;
  const before = earlier ? earlier.effort : later.effort && { start: later.effort.start, at: () => 0 };
  if (!before || !later.effort) return later.time - (earlier?.time ?? 0) > leastGap ? 2 * NEAR : 0;
  // A gap that matters less may be covered less well.
  return squaredDistance(before, later.effort, later.time) / (1 + shortfall / 2);
}

/** Routes that together cover the times at which the condition is likely to hold first. The likeliest leads. */
export function* hittingRoutes(held: Problem, key: Key): Sliced<{ routes: Route[] | string; work: number }> {
  const trials: Trial[] = [];
  const leastGap = LEAST_GAP * held.horizon;
  let work = 0;
  function* tryAt(time: number): Sliced<void> {
    const formula = simplify(substitute(held.observable.formula, new Map([["t", number(time)]])));
    const problem = { ...held, horizon: time, observable: { ...held.observable, formula } };
    const found = isZero(formula) ? { routes: [], work: 0 } : yield* roughRoutes(problem, key);
    const best = typeof found.routes === "string" ? undefined : found.routes.at(0);
    work += found.work;
    trials.push({ time, routes: found.routes, log: best?.log ?? -Infinity, effort: best && effortOf(best) });
    trials.sort((a, b) => a.time - b.time);
  }
  const bestLog = (): number => Math.max(...trials.map(({ log }) => log));
  const worstGap = (): { need: number; middle: number } =>
    trials
      .map((later, i) => ({
        need: needOf(trials[i - 1], later, bestLog(), leastGap),
        middle: (later.time + (trials[i - 1]?.time ?? 0)) / 2,
      }))
      .reduce((a, b) => (b.need > a.need ? b : a));

  const formulas = [held.observable.formula, ...held.states.flatMap(({ drift, diffusion }) => [drift, ...diffusion])];
  const count = formulas.some((formula) => namesIn(formula).has("t")) ? FIRST_TRIALS_WITH_TIME : FIRST_TRIALS;
  for (let i = count; i > 0; i--) yield* tryAt(held.horizon * (i / count));
  while (bestLog() === -Infinity && trials[0].time > 2 * leastGap) yield* tryAt(trials[0].time / 2);
  while (bestLog() > -Infinity && trials.length < MOST_TRIALS && worstGap().need > NEAR)
    yield* tryAt(worstGap().middle);

  const least = bestLog() - NEGLIGIBLE_LOG;
  const besideLikely = (i: number): boolean => [i - 1, i + 1].some((j) => trials[j]?.log >= least);
  const unsolved = trials.find(({ routes }, i) => typeof routes === "string" && besideLikely(i))?.routes;
  if (typeof unsolved === "string") return { routes: unsolved, work };
  if (least === -Infinity) return { routes: "the condition holds at none of the times that were tried", work };
  if (worstGap().need > FAR) return { routes: "the event is about as likely at too many different times", work };
  const routes = trials.flatMap((trial) => (typeof trial.routes === "string" ? [] : trial.routes));
  return { routes: routes.filter(({ log }) => log >= least).sort((a, b) => b.log - a.log), work };
}
