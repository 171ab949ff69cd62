import { intervalOf } from "../support.js";
import type { IvpResult, IvpStatus } from "./types.js";

const MESSAGES: Record<IvpStatus, (t: number) => string> = {
  ok: () => "The solution meets the tolerances.",
  "blow-up": (t) => `The solution blows up near t = ${t}. Stop before that time.`,
  "non-finite": (t) => `A value or a slope is NaN or infinite at t = ${t}. Check the domain of the equations.`,
  stalled: (t) => `The steps vanish at t = ${t}, where the equations may be singular.`,
  "step-limit": (t) =>
    `maxSteps steps reached only t = ${t}. Raise it; if the problem is stiff, use an implicit solver.`,
};

/**
 * A piecewise polynomial that grows step by step. In the fraction θ of its step, a piece has Newton's form
 * c₀ + (θ − z₀)(c₁ + (θ − z₁)(c₂ + …)), where the z are `centres` and each c has a number for every component.
 */
export class Trajectory {
  private readonly times: number[];
  private readonly pieces: Float64Array[] = [];

  constructor(
    from: number,
    private readonly initial: Float64Array,
    private readonly centres: readonly number[],
  ) {
    this.times = [from];
  }

  get reached(): number {
    return this.times[this.pieces.length];
  }

  /** A step that is lost in the rounding of its time is dropped. */
  add(end: number, coefficients: Float64Array): void {
    if (end === this.reached) return;
    this.times.push(end);
    this.pieces.push(coefficients);
  }

  at(t: number, out: Float64Array = new Float64Array(this.initial.length)): Float64Array {
    const { times, centres, initial } = this;
    const n = initial.length;
    const index = intervalOf(times, t);
    if (t === times[0] || times.length === 1) {
      out.set(initial);
      return out;
    }
    const piece = this.pieces[index];
    const fraction = (t - times[index]) / (times[index + 1] - times[index]);
    for (let j = 0; j < n; j++) out[j] = piece[centres.length * n + j];
    for (let term = centres.length - 1; term >= 0; term--) {
      const factor = fraction - centres[term];
      for (let j = 0; j < n; j++) out[j] = piece[term * n + j] + factor * out[j];
    }
    return out;
  }

  result(status: IvpStatus, evaluations: number, time = this.reached): IvpResult {
    return {
      status,
      message: MESSAGES[status](Number(time.toPrecision(8))),
      reached: this.reached,
      ...(status === "blow-up" && { blowUpTime: time }),
      times: Float64Array.from(this.times),
      at: (t, out) => this.at(t, out),
      evaluations,
    };
  }
}
