import { apply, type Expr, itoDrift, logMagnitude, type Problem, variable } from "@girsanov/model/formula";
import type { Key } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { compilePaths, type PathSimulator } from "@girsanov/sde/internal";
import { sum } from "../../analysis/formulas.js";
import type { BuildOptions } from "../../construction.js";
import { guidedShifts } from "./given.js";

/** How far a guide is from a subsolution, in units of log|G|. A subsolution has 0 in all three. */
export interface SubsolutionDefect {
  /** Of the time integral of the residual's positive part, over the paths. */
  readonly mean: number;
  readonly worst: number;
  /** The mean positive part of log|G| − V at the horizon. */
  readonly terminal: number;
  /** The particle-steps that were simulated. */
  readonly work: number;
}

/** The finer grid is for stiff dynamics, which diverge on the coarser. */
const STEPS = [256, 4096];
const PATHS = 48;
const LEAST_PATHS = 4;
const LAW_PARTICLES = 2048;
const PAIRWISE_LAW_PARTICLES = 256;
/** Particle-steps, or pair-steps where a kernel does not separate. */
const BUDGET = 1e8;

/** ∂ₜV + b·∇V + ½a:∇²V + ½|σᵀ∇V|², over all particles. */
function residual(problem: Problem, guide: Expr, shifts: readonly Expr[]): Expr {
  const { noises, common, particles } = problem;
  const squares = shifts.map((shift, k) => {
    const square = apply("pow", shift, 2);
    return particles === null || common.includes(noises[k]) ? square : apply("mul", particles, apply("mean", square));
  });
  return apply("add", itoDrift(guide, problem), apply("mul", 0.5, sum(squares)));
}

/** Paths under the guide's control. Their output integrates the residual's positive part, and log G is the terminal defect. */
function simulatorOf(problem: Problem, guide: Expr): PathSimulator {
  const shifts = guidedShifts(problem, guide);
  const integral = { name: "running defect", drift: apply("max", residual(problem, guide, shifts), 0) };
  const { log } = logMagnitude(problem.observable.formula);
  // Unlike max(log − V, 0), this is 0 where both are −∞.
  const excess = apply("if", apply("gt", log, guide), apply("sub", log, guide), 0);
  return compilePaths(
    { ...problem, observable: { kind: "expectation", formula: apply("exp", excess) } },
    { name: "given", components: [{ share: 1, shifts }] },
    {},
    { outputs: [variable(integral.name)], integrals: [integral] },
  );
}

function average(values: Float64Array): number {
  return values.reduce((total, value) => total + value, 0) / values.length;
}

function* measure(simulator: PathSimulator, key: Key, steps: number): Sliced<SubsolutionDefect | undefined> {
  const particles = simulator.particles ?? 1;
  const isPairwise = simulator.costs.pair > 0;
  const samples = Math.min(PATHS, Math.floor(BUDGET / (steps * particles ** (isPairwise ? 2 : 1))));
  if (samples < LEAST_PATHS) return undefined;
  const lawParticles = isPairwise ? PAIRWISE_LAW_PARTICLES : LAW_PARTICLES;
  const [law] = simulator.needsLaw ? yield* simulator.laws({ key, particles: lawParticles, steps }) : [];

  const paths = yield* simulator.paths({ key: [key[0], key[1], key[2], (key[3] + 1) >>> 0], samples, steps, law });
  yield* paths.advance(steps);
  const [integrals, observed] = [paths.read(0), paths.observe().log];
  paths.release();
  // Either part may stay finite on a path where the other has no value.
  const log = observed.map((size, i) => (Number.isFinite(integrals[i]) ? size : NaN));
  const running = integrals.map((integral, i) => (Number.isNaN(log[i]) ? NaN : integral));
  return {
    mean: average(running),
    worst: Math.max(...running),
    terminal: average(log),
    work: steps * (samples * particles + (law?.particles ?? 0)),
  };
}

/**
 * How far the problem's guide V is from a subsolution, along a few dozen paths sampled under its own control.
 * A subsolution has ∂ₜV + b·∇V + ½a:∇²V + ½|σᵀ∇V|² ≤ 0, summed over all particles, and V ≥ log|G| at the horizon.
 *
 * The second-order term is the whole one of the N particles, through the means too, so the exact log E[G | state] has
 * no defect at any N. The equation on measures (Bezemek and Heldman, eq. 23) drops that part, so a subsolution of it may
 * show a defect that does not grow with N. `itoDrift` names the one kind of nested kernel where it is dropped here too.
 * Derivatives hold almost everywhere: a convex kink or a jump of V goes unseen.
 *
 * The numbers are NaN if a path diverges or the guide has no value on it. The result is `undefined` without a guide, and
 * for a system so large that four paths would pass 10⁸ particle-steps.
 */
export function* subsolutionDefect(
  problem: Problem,
  { key }: Pick<BuildOptions, "key">,
): Sliced<SubsolutionDefect | undefined> {
  const { guide } = problem;
  if (!guide) return undefined;
  const simulator = simulatorOf(problem, guide);
  let defect: SubsolutionDefect | undefined;
  for (const steps of STEPS) {
    const next = yield* measure(simulator, key, steps);
    if (next) defect = { ...next, work: next.work + (defect?.work ?? 0) };
    if (!Number.isNaN(defect?.mean)) break;
  }
  return defect;
}
