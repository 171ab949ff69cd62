import { compileFormula, number, variable } from "@girsanov/model/formula";
import type { Key } from "@girsanov/rng";
import type { Control, Law, Simulator, Sliced } from "@girsanov/sde";
import { compilePaths } from "@girsanov/sde/internal";
import { times } from "../../math/matrices.js";
import { addScaled, dot } from "../../math/vectors.js";
import type { Extremal } from "./expansion.js";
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

/** The expansion of V at one time, to first or second order: eqs. (22) and (31). */
class ExpandedValue {
  private readonly point: Float64Array;
  private readonly hessian?: Float64Array;
  private readonly level: number;
  /** ∂ₜ of the level, and of the instanton, its momentum and K. */
  private readonly rates: { level: number; point: Float64Array; hessian?: Float64Array };

  constructor(
    private readonly system: Hamiltonian,
    route: Extremal,
    order: 1 | 2,
    private readonly t: number,
  ) {
    const { horizon, dimension } = system;
    const expansion = order === 2 ? route.expansion : undefined;
    const rows = route.timeAxis.times;
    const i = rows.findIndex((time, k) => k > 0 && time <= t);
    const share = (rows[i - 1] - t) / (rows[i - 1] - rows[i]);
    const levelAt = (k: number): number => route.logWeight - route.remaining[k] + (expansion?.trace[k] ?? 0);
    this.point = route.trajectory(t);
    this.hessian = expansion?.hessian(t);
    this.level = levelAt(i - 1) + share * (levelAt(i) - levelAt(i - 1));

    const [before, after] = [Math.max(t - 1e-6 * horizon, 0), Math.min(t + 1e-6 * horizon, horizon)];
    const rate = (f: (time: number) => Float64Array): Float64Array =>
      addScaled(f(after), -1, f(before)).map((change) => change / (after - before));
    const momentum = this.point.subarray(dimension);
    const { diffusion } = system.curvatures(t, this.point);
    const level = (dot(momentum, times(diffusion, momentum)) - (this.hessian ? dot(diffusion, this.hessian) : 0)) / 2;
    this.rates = { level, point: rate(route.trajectory), hessian: expansion && rate(expansion.hessian) };
  }

  /** V, and ∂ₜV + b·∇V + ½a:∇²V + ½|σᵀ∇V|². */
  at(y: Float64Array): { value: number; residual: number } {
    const { system, point, hessian, rates, t } = this;
    const { dimension } = system;
    const [deviation, momentum] = [addScaled(y.slice(), -1, point), point.subarray(dimension)];
    const gradient = hessian ? addScaled(times(hessian, deviation), 1, momentum) : momentum;
    const [halfShift, velocity] = [system.shift(t, y, gradient).map((u) => u / 2), new Float64Array(dimension)];
    system.velocity(velocity, t, y, halfShift);
    let residual =
      rates.level +
      dot(deviation, rates.point.subarray(dimension)) +
      dot(gradient, addScaled(velocity, -1, rates.point));
    if (hessian && rates.hessian)
      residual += (dot(deviation, times(rates.hessian, deviation)) + system.trace(t, y, hessian)) / 2;
    return { value: this.level + (dot(deviation, momentum) + dot(deviation, gradient)) / 2, residual };
  }
}

/** A small law for pilot paths, if they need one. */
export function* lawFor(simulator: Simulator, key: Key, steps: number): Sliced<Law | undefined> {
  if (!simulator.needsLaw) return undefined;
  return (yield* simulator.laws({ key: [key[0], key[1], key[2] + 1, key[3]], particles: LAW_PARTICLES, steps }))[0];
}

/** Samples paths under one route's control, and weighs them in both of Ferré's ways. */
export function* weighPaths(
  system: Hamiltonian,
  route: Extremal,
  control: Control,
  order: 1 | 2,
  { key, samples, steps }: WeightOptions,
): Sliced<PathWeights> {
  const { problem, states, horizon } = system;
  const simulator = compilePaths(problem, control, {}, { outputs: problem.draws.map(variable) });
  const law = yield* lawFor(simulator, key, steps);
  const logRatio = compileFormula(control.components[0].tilt?.logRatio ?? number(0), problem.draws);
  const [first, running, last] = [0, 1, 2].map(() => new Float64Array(samples));
  const paths = yield* simulator.paths({ key, samples, steps, law });
  const draws = problem.draws.map((_, j) => paths.read(j));
  const y = new Float64Array(system.dimension);
  for (let step = 0; step <= steps; step++) {
    yield* paths.advance(step);
    const [all, guide] = [paths.states(), new ExpandedValue(system, route, order, (step * horizon) / steps)];
    for (let i = 0; i < samples; i++) {
      for (let j = 0; j < y.length; j++) y[j] = j < states ? all[i * states + j] : draws[j - states][i];
      const { value, residual } = guide.at(y);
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
