import { complete, type Law, type Sliced } from "../ensemble.js";
import { BoundPass, type Cells, padToLanes } from "./cells.js";
import { IS_PARTICLE, type Means, POPULATION, type Stage } from "./means.js";
import { otherName } from "./pass.js";
import { LEAST_RING_PARTICLES, Ring } from "./ring.js";

interface BoundStage {
  readonly moments: readonly number[];
  readonly pairs: readonly number[];
  readonly momentPass?: BoundPass;
  readonly pairPass?: BoundPass;
  readonly dividePass?: BoundPass;
  readonly ring?: Ring;
  /** The arrays that the pair pass reads or writes at this particle. */
  readonly own: readonly (readonly [name: string, offset: number])[];
}

const PAIRS_BETWEEN_PAUSES = 2 ** 22;

/** Computes the means of some stages for a set of cells: over their own particles, or from a frozen law. */
export class Averager {
  private readonly stages: readonly BoundStage[];
  private readonly moments: readonly number[];
  private readonly others: readonly number[];
  private readonly hasPairs: boolean;

  constructor(
    private readonly cells: Cells,
    private readonly means: Means,
    stages: readonly Stage[],
    /** It may be replaced by another of as many particles. */
    public law?: Law,
  ) {
    this.moments = means.moments.map((name) => cells.array(name, cells.lanes));
    this.others = means.others.map((name) => (law ? cells.array(otherName(name), law.particles) : cells.array(name)));
    this.stages = stages.map((stage) => this.bind(stage));
    this.hasPairs = stages.some(({ pairs }) => pairs.length > 0);
    if (!cells.replicated && stages.some(({ moments, ring }) => moments.length > 0 || ring)) {
      const first = 2 * cells.lasting(IS_PARTICLE);
      cells.kernel.memory.words.fill(0xffffffff, first, first + 2 * cells.particles);
    }
  }

  /** `lawStep` is the frozen law's time, if there is one. */
  run(time: number, lawStep: number): void {
    const work = this.begin(time, lawStep);
    if (work) complete(work);
  }

  /** Returns the work that is left, where there are pairs. Otherwise a generator would cost a tenth of a step. */
  begin(time: number, lawStep: number): Sliced<void> | undefined {
    if (this.law) this.load(this.law, lawStep);
    if (this.hasPairs) return this.averageInSlices(time);
    for (const stage of this.stages) this.averageMoments(stage, time);
    return undefined;
  }

  /** Writes the means of one spread system into a law. */
  record(law: Law, step: number): void {
    const { doubles } = this.cells.kernel.memory;
    const { moments, others } = this;
    for (let i = 0; i < moments.length; i++) law.moments[step * moments.length + i] = doubles[moments[i]];
    for (let i = 0; i < others.length; i++) {
      law.others.set(
        doubles.subarray(others[i], others[i] + law.particles),
        (step * others.length + i) * law.particles,
      );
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

  private bind({ moments, pairs, momentPass, pairPass: pass, dividePass, ring }: Stage): BoundStage {
    const { cells, means } = this;
    const pairPass =
      pairs.length > 0 ? new BoundPass(pass, cells, (name) => pass.slots.get(name)?.kind !== "table") : undefined;
    const own = [...pass.slots].filter(([name, { kind }]) => kind === "lane" && !means.moments.includes(name));
    means.others.forEach((name, i) => pairPass?.bind(otherName(name), this.others[i]));
    if (cells.replicated) means.moments.forEach((name, i) => pairPass?.bind(name, this.moments[i]));
    const divide = pairPass && new BoundPass(dividePass, cells);
    divide?.set(POPULATION, this.law?.particles ?? cells.particles);
    return {
      moments: moments.map((name) => cells.array(name)),
      pairs: pairs.map((name) => cells.array(name)),
      momentPass: moments.length > 0 ? new BoundPass(momentPass, cells) : undefined,
      pairPass,
      dividePass: divide,
      ring: ring && cells.particles >= LEAST_RING_PARTICLES ? new Ring(cells, means, ring, pairs) : undefined,
      own: own.map(([name]) => [name, cells.array(name)]),
    };
  }

  private *averageInSlices(time: number): Sliced<void> {
    for (const stage of this.stages) {
      this.averageMoments(stage, time);
      if (stage.pairPass) yield* this.averagePairs(stage.pairPass, stage, time);
    }
  }

  private averageMoments({ momentPass: pass, moments: sums }: BoundStage, time: number): void {
    if (!pass) return;
    const { lanes, particles, replicated } = this.cells;
    const { doubles } = this.cells.kernel.memory;
    // On so few elements a loop is several times quicker than a call of `fill`.
    for (const sum of sums) for (let lane = 0; lane < lanes; lane++) doubles[sum + lane] = 0;
    pass.run(time);
    for (const sum of sums) {
      if (replicated) {
        for (let lane = 0; lane < lanes; lane++) doubles[sum + lane] /= particles;
      } else {
        let total = 0;
        for (let lane = 0; lane < lanes; lane++) total += doubles[sum + lane];
        doubles[sum] = total / particles;
      }
    }
  }

  private *averagePairs(pass: BoundPass, { pairs, own, dividePass, ring }: BoundStage, time: number): Sliced<void> {
    const { count, lanes, replicated } = this.cells;
    const { memory } = this.cells.kernel;
    const particles = this.law?.particles ?? this.cells.particles;
    for (const sum of pairs) memory.doubles.fill(0, sum, sum + count);
    // A replicated run serves one row of particles. A spread one serves a tile that stays in the first cache.
    const tile = replicated ? lanes : Math.min(512, padToLanes(PAIRS_BETWEEN_PAUSES / particles));
    const pauses = count * particles > PAIRS_BETWEEN_PAUSES;
    if (ring) return yield* ring.average(time, tile, pauses);
    for (let first = 0; first < count; first += tile) {
      for (const [name, offset] of own) pass.bind(name, offset + first);
      pass.run(time, particles, Math.min(tile, count - first));
      if (pauses) yield;
    }
    dividePass!.run(time);
  }
}
