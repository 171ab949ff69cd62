import { apply, differentiate, type Expr, namesIn, number, type Problem, simplify } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { FIRST_OUTPUT, type Stepping } from "../../ensemble/simulator.js";
import { type Stopping, stoppingOf } from "../../ensemble/stopping.js";
import { shortestForcing } from "../../setup/time-scales/forcing.js";
import { beforeFlags } from "./resting.js";
import type { Scout } from "./scout.js";

// The coarsest step need only show what the problem is like. The run divides it until its bias is small.

/** It is this part of the drift's time scale, and moves a path by this part of its way to the farthest boundary. */
const [RATE_PART, WAY_PART] = [0.3, 0.2];
const [LEAST_STEPS, STEPS_IN_FORCING] = [32, 3];
const [WALKERS, STEPS, MOST_PROBES, MOST_JUMP] = [64, 8, 16, 256];
/** A horizon that is short beside the warm-up gives that no more steps than these. */
const MOST_WARM_STEPS = 256;
const MOST_STATES = 32;
/** Beyond this many steps a horizon is not reached, so they need not meet it. */
const FAR_STEPS = 2 ** 27;

/** The grid of about this step that meets the end of the warm-up and the horizon. */
export function steppingOf(problem: Problem, scheme: Stepping["scheme"], wanted: number): Stepping {
  const { warmup = 0, horizon } = problem;
  const stepsIn = (span: number): number => Math.ceil((span / wanted) * (1 - 1e-9));
  const steps = stepsIn(horizon - warmup);
  return { problem, scheme, step: steps < FAR_STEPS ? (horizon - warmup) / steps : wanted, warmSteps: stepsIn(warmup) };
}

/** The longer of its two steps, from which `steppingOf` makes it again. */
export const wantedStepOf = ({ problem, step, warmSteps }: Stepping): number =>
  Math.max(step, (problem.warmup ?? 0) / warmSteps || 0);

/** The fastest rate that one state or a pair of them shows. Unlike a norm of the Jacobian, it does not depend on their units. */
function rateOf({ states: all, problem }: Stopping): Expr {
  const states = all.slice(0, MOST_STATES);
  const size = (formula: Expr): Expr => apply("abs", formula);
  const rates = states.flatMap(({ name, drift, diffusion }, i) => [
    size(differentiate(drift, name)),
    ...diffusion.filter(({ op }) => op !== "number").map((sigma) => apply("pow", differentiate(sigma, name), 2)),
    ...states
      .slice(0, i)
      .filter((other) => namesIn(drift).has(other.name))
      .map((other) =>
        apply("sqrt", size(apply("mul", differentiate(drift, other.name), differentiate(other.drift, name)))),
      ),
  ]);
  const fastest = simplify(rates.reduce((most, rate) => apply("max", most, rate), number(0)));
  return problem.particles === null ? fastest : apply("mean", fastest);
}

export function medianOf(values: ArrayLike<number>): number {
  const sorted = Float64Array.from(values)
    .filter((value) => !Number.isNaN(value))
    .sort();
  return sorted[sorted.length >> 1] ?? NaN;
}

/** How many times too long the step is, by a few steps from the start. */
function* excessOf(scout: Scout, stepping: Stepping): Sliced<number> {
  // Paths that have come to rest would show no motion.
  const stopping = stoppingOf(beforeFlags(stepping.problem));
  const margins = stopping.problem.flags.map(({ margin }) => margin);
  const isCertain = stopping.problem.flags.map(({ variance }) => variance.op === "number" && variance.value === 0);
  const simulator = scout.simulator(
    { ...stepping, warmSteps: 0, problem: { ...stopping.problem, warmup: undefined } },
    [rateOf(stopping), ...margins],
  );
  return yield* scout.run(simulator, { count: WALKERS, mostSteps: STEPS }, function* (walkers) {
    const read = (): Float64Array[] => margins.map((_, k) => walkers.paths.read(FIRST_OUTPUT + 1 + k));
    const [rates, ways, moves] = [
      [medianOf(walkers.paths.read(FIRST_OUTPUT))],
      read().map(medianOf),
      margins.map((): number[] => []),
    ];
    // Paths that have stopped go on here, since a step that stops them all must be measured too.
    for (let step = 1; step <= STEPS; step++) {
      const before = read();
      yield* walkers.paths.advance(step);
      read().forEach((after, k) => moves[k].push(medianOf(after.map((value, i) => Math.abs(value - before[k][i])))));
      rates.push(medianOf(walkers.paths.read(FIRST_OUTPUT)));
    }
    const parts = moves.map((each, k) => medianOf(each) / Math.abs(WAY_PART * ways[k]));
    // A path may start beside one boundary and be asked about another. One that no noise moves is met on time, though.
    const [noisy, certain] = [false, true].map((wanted) =>
      parts.filter((part, k) => part > 0 && part < Infinity && isCertain[k] === wanted),
    );
    const way = Math.max(noisy.length > 0 ? Math.min(...noisy) : 0, ...certain);
    const rate = Math.max(0, ...rates.slice(0, 3).filter(Number.isFinite), medianOf(rates) || 0);
    return Math.max((rate * stepping.step) / RATE_PART, way * way);
  });
}

/** The longest step that the horizon and the forcing allow, as far as steps of this size would take paths. */
function longestStep({ problem, period }: Stopping, step: number): number {
  const { horizon, warmup = 0 } = problem;
  const span = Math.min(horizon, warmup + (period > 0 && period < Infinity ? period : 2 ** 12 * step));
  const forcing = period > 0 ? shortestForcing({ ...problem, horizon: span }) / STEPS_IN_FORCING : Infinity;
  return Math.min(
    horizon / LEAST_STEPS,
    Math.max((horizon - warmup) / 4, warmup / MOST_WARM_STEPS),
    forcing || Infinity,
  );
}

export function* coarsestStepping(scout: Scout, problem: Problem, scheme: Stepping["scheme"]): Sliced<Stepping> {
  const stopping = stoppingOf(problem);
  let [step, tooLong] = [Math.min(2 ** -4, longestStep(stopping, 1)), Infinity];
  for (let probe = 0; probe < MOST_PROBES; probe++) {
    const excess = yield* excessOf(scout, { problem, scheme, step, warmSteps: 0 });
    const wanted = Math.min(step / Math.min(Math.max(excess, 1 / MOST_JUMP), MOST_JUMP), longestStep(stopping, step));
    const isNear = wanted < 2 * step && wanted > step / 4;
    if (wanted < step) tooLong = step;
    if (wanted >= tooLong) break;
    step = wanted;
    if (isNear) break;
  }
  return steppingOf(problem, scheme, step);
}
