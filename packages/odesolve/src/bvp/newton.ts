import type { Sliced } from "../support.js";
import { Iterate } from "./iterate.js";
import type { Linearization } from "./linearization.js";
import { ResidualGauge } from "./residual.js";
import type { BvpStatus, Settings } from "./types.js";

const LEAST_DAMPING = 1e-4;
/** A factorisation is kept while each full step shrinks the correction by this factor. */
const REUSE_CONTRACTION = 0.1;
/** The share of the tolerance that is left to Newton's method. */
const NEWTON_SHARE = 0.05;
/** If rounding leaves a greater relative correction, the equations do not determine the solution. */
const GREATEST_NOISE = 1e-3;

/**
 * Solves the collocation equations on one mesh.
 * A step is accepted if the next correction, from the same Jacobian, is shorter than its own: Deuflhard's natural
 * monotonicity test, which no scaling of the equations affects.
 */
export class Newton {
  iterate: Iterate;
  private trial: Iterate;
  /** The corrections at `iterate` and at `trial`. */
  private step: Float64Array;
  private next: Float64Array;
  private readonly sizes: Float64Array;
  private damping = 1;

  /** Overwrites `start`. */
  constructor(
    start: Iterate,
    private readonly linearization: Linearization,
    private readonly settings: Settings,
  ) {
    const { system, mesh, values } = start;
    this.iterate = start;
    this.trial = new Iterate(system, mesh);
    this.step = new Float64Array(values.length + system.k);
    this.next = new Float64Array(values.length + system.k);
    this.sizes = new Float64Array(system.n + system.k);
  }

  *solve(): Sliced<Exclude<BvpStatus, "mesh-limit">> {
    const { linearization, settings } = this;
    if (!this.iterate.evaluate()) return "non-finite";
    let fresh = true;
    for (let count = 0; count < settings.maxNewtonIterations; count++) {
      yield;
      this.iterate.system.iterations++;
      if (fresh) {
        const status = yield* linearization.factor(this.iterate, settings.negligible);
        if (status !== "ok") return status;
        linearization.correction(this.iterate, this.step);
      }
      let contraction = this.attempt(this.step, this.damping);
      // Rounding, magnified by the condition number, ends the contraction but leaves a solution.
      if (fresh && contraction >= 0.5 && this.length(this.step) <= GREATEST_NOISE && this.satisfied(true)) return "ok";
      while (fresh && !(contraction <= 1 - this.damping / 4)) {
        if (contraction < Infinity && this.bend()) break;
        this.damping = shorten(this.damping, contraction);
        if (this.damping < LEAST_DAMPING) {
          if (linearization.doubtful) return "singular-jacobian";
          return contraction < Infinity ? "no-convergence" : "non-finite";
        }
        contraction = this.attempt(this.step, this.damping);
      }
      if (fresh || contraction < 1) {
        [this.iterate, this.trial, this.step, this.next] = [this.trial, this.iterate, this.next, this.step];
        if (this.length(this.step) <= NEWTON_SHARE * settings.tolerance && this.satisfied()) return "ok";
      }
      fresh = !(this.damping === 1 && contraction <= REUSE_CONTRACTION);
      this.damping = Math.min(1, 4 * this.damping);
    }
    return "no-convergence";
  }

  /**
   * On a stiff problem the residual at a middle holds rounding times h·(∂f/∂y)², which only a finer mesh lowers.
   * So once the corrections have stagnated, a small one is enough, and the residual is left to the choice of the mesh.
   */
  private satisfied(hasStagnated = false): boolean {
    const { iterate, linearization, settings } = this;
    const allowed = NEWTON_SHARE * settings.tolerance;
    if (linearization.boundaryResidual(iterate) > settings.boundaryTolerance) return false;
    if (hasStagnated && this.length(this.step) <= allowed) return true;
    return new ResidualGauge(iterate, settings.negligible, linearization.termSizes).atMiddles() <= allowed;
  }

  private length(correction: Float64Array): number {
    return norm(correction, this.sizes, this.iterate.system.n);
  }

  /** Moves `trial` along a direction, and returns the length of its correction over that of `step`. */
  private attempt(direction: Float64Array, damping: number): number {
    if (!advance(this.trial, this.iterate, direction, damping)) return Infinity;
    measure(this.sizes, this.iterate, direction, this.settings.negligible);
    this.linearization.correction(this.trial, this.next);
    return this.length(this.next) / (this.length(this.step) || 1);
  }

  /**
   * Tries a failed step again with its second-order term added. That saves it when a component that is still zero,
   * such as the integral of a square, is moved by that term alone and so looks like divergence.
   */
  private bend(): boolean {
    const { step, next, damping } = this;
    for (let i = 0; i < next.length; i++) next[i] += (2 * damping - 1) * step[i];
    return this.attempt(next, 1) <= 1 - 0.75 * damping;
  }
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
