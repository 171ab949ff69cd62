import { Iterate } from "./iterate.js";
import type { Linearization } from "./linearization.js";
import { ResidualGauge } from "./residual.js";
import type { BvpStatus, Settings } from "./types.js";

const LEAST_DAMPING = 1e-4;
/** A factorisation is kept while each full step shrinks the correction by this factor. */
const REUSE_CONTRACTION = 0.1;
/** The share of the tolerance that is left to Newton's method. */
const NEWTON_SHARE = 0.05;

export interface NewtonOutcome {
  readonly status: Exclude<BvpStatus, "mesh-limit">;
  readonly iterate: Iterate;
}

/**
 * Solves the collocation equations on the mesh of `start`, which it overwrites.
 * A step is accepted if the next correction, from the same Jacobian, is shorter than its own: Deuflhard's natural
 * monotonicity test, which no scaling of the equations affects.
 */
export function newton(start: Iterate, linearization: Linearization, settings: Settings): NewtonOutcome {
  const { system, mesh } = start;
  let iterate = start;
  if (!iterate.evaluate()) return { status: "non-finite", iterate };
  let trial = new Iterate(system, mesh);
  let step = new Float64Array(start.values.length + system.k);
  let next = new Float64Array(step.length);
  const sizes = new Float64Array(system.n + system.k);
  const target = NEWTON_SHARE * settings.tolerance;
  const satisfies = (candidate: Iterate): boolean =>
    linearization.boundaryResidual(candidate) <= settings.boundaryTolerance &&
    new ResidualGauge(candidate, settings.negligible, linearization.termSizes).atMiddles() <= target;

  let fresh = true;
  let damping = 1;
  for (let count = 0; count < settings.maxNewtonIterations; count++) {
    system.iterations++;
    if (fresh) {
      const status = linearization.factor(iterate, settings.negligible);
      if (status !== "ok") return { status, iterate };
      linearization.correction(iterate, step);
    }
    measure(sizes, iterate, step, settings.negligible);
    const length = norm(step, sizes, system.n);
    if (!Number.isFinite(length)) return { status: "singular-jacobian", iterate };

    let contraction: number;
    for (;;) {
      const finite = advance(trial, iterate, step, damping);
      if (finite) linearization.correction(trial, next);
      contraction = finite ? norm(next, sizes, system.n) / (length || 1) : Infinity;
      if (contraction <= 1 - damping / 4) break;
      // Rounding, magnified by the condition number, ends the contraction but leaves a solution.
      if (fresh && satisfies(iterate)) return { status: "ok", iterate };
      if (!fresh) break;
      damping = shorten(damping, contraction);
      if (damping < LEAST_DAMPING) {
        const status = linearization.doubtful ? "singular-jacobian" : finite ? "no-convergence" : "non-finite";
        return { status, iterate };
      }
    }
    if (contraction < 1) {
      [iterate, trial] = [trial, iterate];
      [step, next] = [next, step];
      if (contraction * length <= target && satisfies(iterate)) return { status: "ok", iterate };
    }
    fresh = !(damping === 1 && contraction <= REUSE_CONTRACTION);
    damping = Math.min(1, 4 * damping);
  }
  return { status: "no-convergence", iterate };
}

/** The minimum of the model contraction = 1 − λ + cλ², fitted to the step that failed, within safe bounds. */
function shorten(damping: number, contraction: number): number {
  const best = (0.5 * damping * damping) / (contraction - 1 + damping);
  return best > 0.1 * damping ? Math.min(best, 0.5 * damping) : 0.1 * damping;
}

function advance(trial: Iterate, { values, parameters }: Iterate, step: Float64Array, damping: number): boolean {
  for (let i = 0; i < values.length; i++) trial.values[i] = values[i] - damping * step[i];
  for (let j = 0; j < parameters.length; j++) trial.parameters[j] = parameters[j] - damping * step[values.length + j];
  return trial.evaluate();
}

/** Writes the size of each component and parameter, before or after the step, since a guess may be zero. */
function measure(sizes: Float64Array, iterate: Iterate, step: Float64Array, negligible: Float64Array): void {
  const { values, parameters } = iterate;
  const n = negligible.length;
  iterate.peaks(sizes);
  for (let j = 0; j < n; j++) {
    let size = Math.max(sizes[j], negligible[j]);
    for (let i = j; i < values.length; i += n) size = Math.max(size, Math.abs(values[i] - step[i]));
    sizes[j] = size;
  }
  for (let j = 0; j < parameters.length; j++) {
    sizes[n + j] = Math.max(sizes[n + j], Math.abs(parameters[j] - step[values.length + j]), negligible[0]);
  }
}

/** The root mean square of a scaled correction, in which a parameter counts as much as a component. */
function norm(step: Float64Array, sizes: Float64Array, n: number): number {
  const atNodes = step.length - (sizes.length - n);
  let sum = 0;
  for (let j = 0; j < n; j++) {
    const scale = 1 / sizes[j];
    for (let i = j; i < atNodes; i += n) sum += (step[i] * scale) ** 2;
  }
  sum *= n / atNodes;
  for (let j = n; j < sizes.length; j++) sum += (step[atNodes + j - n] / sizes[j]) ** 2;
  return Math.sqrt(sum / sizes.length);
}
