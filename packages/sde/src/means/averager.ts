import type { Law } from "../contract/law.js";
import { complete, type Sliced } from "../contract/sliced.js";
import { BoundPass, type Cells } from "../passes/cells.js";
import { IS_PARTICLE, otherName } from "../passes/pass.js";
import type { Means, Stage } from "./means.js";
import { pairParts, PAIRS_BETWEEN_PAUSES, type Part } from "./pairs.js";

// Outside a closure, these keep their bounds in registers.

/** On so few elements a loop is quicker than a call of `fill`. */
function clear(doubles: Float64Array, start: number, count: number): void {
  for (let at = start, end = start + count; at < end; at++) doubles[at] = 0;
}

function divide(doubles: Float64Array, start: number, count: number, by: number): void {
  for (let at = start, end = start + count; at < end; at++) doubles[at] /= by;
}

/** What computes a stage's moments. Where the system is spread, each is left at the start of its array. */
function momentParts(cells: Cells, { moments, momentPass }: Stage): Part[] {
  if (moments.length === 0) return [];
  const { lanes, particles, replicated, kernel } = cells;
  const [pass, sums] = [new BoundPass(momentPass, cells), moments.map((name) => cells.array(name))];
  const average: Part = (time) => {
    const { doubles } = kernel.memory;
    for (const sum of sums) clear(doubles, sum, lanes);
    pass.run(time);
    for (const sum of sums) {
      if (replicated) divide(doubles, sum, lanes, particles);
      else {
        let total = 0;
        for (let lane = 0; lane < lanes; lane++) total += doubles[sum + lane];
        doubles[sum] = total / particles;
      }
    }
  };
  return [average];
}

/** Computes the means of some stages for a set of cells: over their own particles, or from a frozen law. */
export class Averager {
  private readonly parts: readonly Part[];
  private readonly moments: readonly number[];
  private readonly others: readonly number[];
  private readonly pauses: boolean;

  constructor(
    private readonly cells: Cells,
    means: Means,
    stages: readonly Stage[],
    /** It may be replaced by another of as many particles. */
    public law?: Law,
  ) {
    // What is loaded from a law belongs to no sample.
    this.moments = means.moments.map((name) =>
      law ? cells.persistent(name, cells.lanes) : cells.array(name, cells.lanes),
    );
    this.others = means.others.map((name) =>
      law ? cells.persistent(otherName(name), law.particles) : cells.array(name),
    );
    const population = law?.particles ?? cells.particles;
    this.parts = stages.flatMap((stage) => [
      ...momentParts(cells, stage),
      ...pairParts(cells, means, stage, this.others, population),
    ]);
    this.pauses = stages.some(({ pairs }) => pairs.length > 0) && cells.count * population > PAIRS_BETWEEN_PAUSES;
    if (!cells.replicated && stages.some(({ moments, ring }) => moments.length > 0 || ring)) {
      const first = 2 * cells.persistent(IS_PARTICLE);
      cells.kernel.memory.words.fill(0xffffffff, first, first + 2 * cells.particles);
    }
  }

  /** `lawStep` is the frozen law's time, if there is one. */
  run(time: number, lawStep: number): void {
    const work = this.begin(time, lawStep);
    if (work) complete(work);
  }

  /** Returns the work that is left, where there are many pairs. Otherwise a generator would cost a tenth of a step. */
  begin(time: number, lawStep: number): Sliced<void> | undefined {
    if (this.law) this.load(this.law, lawStep);
    if (this.pauses) return this.inSlices(time);
    for (const part of this.parts) part(time);
    return undefined;
  }

  /** Writes the means of one spread system into a law. */
  record(law: Law, step: number): void {
    const { doubles } = this.cells.kernel.memory;
    const { moments, others } = this;
    for (let i = 0; i < moments.length; i++) law.moments[step * moments.length + i] = doubles[moments[i]];
    for (let i = 0; i < others.length; i++) {
      const start = (step * others.length + i) * law.particles;
      law.others.set(doubles.subarray(others[i], others[i] + law.particles), start);
    }
  }

  private load(law: Law, step: number): void {
    const { doubles } = this.cells.kernel.memory;
    const { moments, others } = this;
    for (let i = 0; i < moments.length; i++) doubles[moments[i]] = law.moments[step * moments.length + i];
    for (let i = 0; i < others.length; i++) {
      const start = (step * others.length + i) * law.particles;
      doubles.set(law.others.subarray(start, start + law.particles), others[i]);
    }
  }

  private *inSlices(time: number): Sliced<void> {
    for (const part of this.parts) yield part(time);
  }
}
