import { compileFormula, number, variable } from "@girsanov/model/formula";
import type { Key } from "@girsanov/rng";
import { compile, type Control, type Law, type SchemeOptions, type Simulator, type Sliced } from "@girsanov/sde";
import { compilePaths, schemeRefusal } from "@girsanov/sde/internal";
import { logMeanExp } from "../../math/logs.js";
import { times } from "../../math/matrices.js";
import { clamp } from "../../math/numbers.js";
import { charge, COMPILE_KERNEL } from "../../math/operations.js";
import { addScaled, dot, norm } from "../../math/vectors.js";
import { controlOf } from "./assemble.js";
import type { Optimum } from "./descent.js";
import { EulerChain } from "./euler-chain.js";
import type { Extremal } from "./expansion.js";
import { MOST_WHOLE } from "./frame.js";
import type { Hamiltonian } from "./hamiltonian.js";

/** For each sampled path, in logs. */
export interface PathWeights {
  /** |G| times Girsanov's weight: Ferré (2021), eq. (7). */
  readonly girsanov: Float64Array;
  /** The same by his eq. (8): V(0, y(0)) plus `running` plus `terminal`, less the tilt of the start. */
  readonly hamiltonJacobi: Float64Array;
  /** ∫(∂ₜV + HV)dt and log|G| − V(T): the two parts of the residual Q of eqs. (15) and (16). */
  readonly running: Float64Array;
  readonly terminal: Float64Array;
  /** Particle-steps simulated. */
  readonly work: number;
}

export interface WeightOptions {
  readonly key: Key;
  readonly samples: number;
  readonly steps: number;
}

const LAW_PARTICLES = 256;
const [SAMPLES, MOST_STEPS] = [1024, 4096];
/** A large system's pilot has fewer samples, to cost about this much. */
const [PILOT_OPERATIONS, FEWEST_SAMPLES] = [3e9, 256];
/** A control whose pilot has a `moment` below this is not worth improving. */
export const GOOD_MOMENT = 12;

/** The expansion of V at one time, eqs. (22) and (31), with its residual ∂ₜV + b·∇V + ½a:∇²V + ½|σᵀ∇V|². */
function expansionAt(system: Hamiltonian, route: Extremal, order: 1 | 2, t: number): (y: Float64Array) => number[] {
  const { horizon, dimension } = system;
  const expansion = order === 2 ? route.expansion : undefined;
  const rows = route.timeAxis.times;
  const i = rows.findIndex((time, k) => k > 0 && time <= t);
  const levelAt = (k: number): number => route.logWeight - route.remaining[k] + (expansion?.trace[k] ?? 0);
  const level = levelAt(i - 1) + ((rows[i - 1] - t) / (rows[i - 1] - rows[i])) * (levelAt(i) - levelAt(i - 1));
  const [point, hessian] = [route.trajectory(t), expansion?.hessian(t)];
  const momentum = point.subarray(dimension);

  const [before, after] = [Math.max(t - 1e-6 * horizon, 0), Math.min(t + 1e-6 * horizon, horizon)];
  const rate = (f: (time: number) => Float64Array): Float64Array =>
    addScaled(f(after), -1, f(before)).map((change) => change / (after - before));
  const [pointRate, hessianRate] = [rate(route.trajectory), expansion && rate(expansion.hessian)];
  const levelRate = (norm(system.shift(t, point, momentum)) ** 2 - (hessian ? system.trace(t, point, hessian) : 0)) / 2;
  return (y) => {
    const [deviation, velocity] = [addScaled(y.slice(), -1, point), new Float64Array(dimension)];
    const gradient = hessian ? addScaled(times(hessian, deviation), 1, momentum) : momentum;
    const halfShift = system.shift(t, y, gradient).map((u) => u / 2);
    system.velocity(velocity, t, y, halfShift);
    const linear = dot(deviation, pointRate.subarray(dimension)) + dot(gradient, addScaled(velocity, -1, pointRate));
    const square = hessian ? dot(deviation, times(hessianRate!, deviation)) + system.trace(t, y, hessian) : 0;
    return [level + (dot(deviation, momentum) + dot(deviation, gradient)) / 2, levelRate + linear + square / 2];
  };
}

function* beforeCompiling({ tables = {} }: Control): Sliced<void> {
  charge(COMPILE_KERNEL * (1 + Object.keys(tables).length / 30));
  yield;
}

/** A small law for pilot paths, if they need one. */
function* lawFor(simulator: Simulator, key: Key, steps: number): Sliced<Law | undefined> {
  if (!simulator.needsLaw) return undefined;
  return (yield* simulator.laws({ key: [key[0], key[1], key[2] + 1, key[3]], particles: LAW_PARTICLES, steps }))[0];
}

/** Samples paths under one route's control, and weighs them in both of Ferré's ways. */
export function* weighPaths(
  chain: EulerChain,
  route: Extremal,
  order: 1 | 2,
  options: WeightOptions,
): Sliced<PathWeights> {
  const [{ system }, { key, samples, steps }, control] = [chain, options, yield* controlOf(chain, route, order)];
  const { problem, states, horizon } = system;
  yield* beforeCompiling(control);
  const simulator = compilePaths(problem, control, {}, { outputs: problem.draws.map(variable) });
  const law = yield* lawFor(simulator, key, steps);
  const logRatio = compileFormula(control.components[0].tilt?.logRatio ?? number(0), problem.draws);
  const [first, running, last] = [0, 1, 2].map(() => new Float64Array(samples));
  const paths = yield* simulator.paths({ key, samples, steps, law });
  const draws = problem.draws.map((_, j) => paths.read(j));
  const y = new Float64Array(system.dimension);
  for (let step = 0; step <= steps; step++) {
    yield* paths.advance(step);
    charge(1e5 + samples * (2e4 + 2e3 * y.length + 50 * y.length ** 2));
    yield;
    const [all, guide] = [paths.states(), expansionAt(system, route, order, (step * horizon) / steps)];
    for (let i = 0; i < samples; i++) {
      for (let j = 0; j < y.length; j++) y[j] = j < states ? all[i * states + j] : draws[j - states][i];
      const [value, residual] = guide(y);
      running[i] += ((step % steps === 0 ? 0.5 : 1) * residual * horizon) / steps;
      if (step === 0) first[i] = value - logRatio(y.subarray(states));
      last[i] = value;
    }
  }
  const [{ log }, logWeight] = [paths.observe(), paths.logWeights()];
  const terminal = log.map((size, i) => size - last[i]);
  return {
    girsanov: log.map((size, i) => size + logWeight[i]),
    hamiltonJacobi: first.map((value, i) => value + running[i] + terminal[i]),
    running,
    terminal,
    work: steps * (samples + (law?.particles ?? 0)),
  };
}

export interface Pilot {
  readonly logValue: number;
  /** The second moment over the squared mean; Infinity where no sample counts, or one is NaN. */
  readonly moment: number;
}

/** A pilot's steps are parts of the chain's, and bear its stiffness. */
function schemeFor({ system, times, flow, isFast }: EulerChain): SchemeOptions {
  // Rounding may leave the chain's last time beside the horizon.
  const ending = times.with(-1, system.problem.horizon);
  const timeMap = isFast ? { parts: times.map((_, k) => k / (times.length - 1)), times: ending } : undefined;
  const stiff = { scheme: "rosenbrock", timeMap } as const;
  return flow && !schemeRefusal(system.problem, stiff) ? stiff : { timeMap };
}

/** Samples a few paths under a control for this route, on a grid on which one step's shift is about its noise at most. */
export function* pilotOf(chain: EulerChain, { w }: Optimum, control: Control): Sliced<Pilot> {
  const { problem, options, meter } = chain.system;
  yield* beforeCompiling(control);
  const [simulator, { key }] = [compile(problem, control, schemeFor(chain)), options];
  const steps = chain.steps * Math.ceil(Math.min(Math.max(2 * chain.steps, dot(w, w)), MOST_STEPS) / chain.steps);
  const law = yield* lawFor(simulator, key, steps);
  const cost = steps * simulator.costs.sample;
  const samples =
    chain.system.dimension > MOST_WHOLE ? Math.round(clamp(PILOT_OPERATIONS / cost, FEWEST_SAMPLES, SAMPLES)) : SAMPLES;
  charge(samples * cost);
  const { log, logWeight } = yield* simulator.samples({ key, samples, steps, law });
  meter.work += steps * (samples + (law?.particles ?? 0));
  const logs = log.map((size, i) => size + logWeight[i]);
  const logValue = logMeanExp(logs);
  return { logValue, moment: Math.exp(logMeanExp(logs.map((each) => 2 * each)) - 2 * logValue) || Infinity };
}
