import { type Key, portableLog, threefry4x32, uniformFromWord } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Paths, StopWatch } from "@girsanov/sde/internal";

/** Is told of each walker that stops. `readings` has the log of each one's size and its sign, in turn. */
export type OnStop = (walker: number, logWeight: number, time: number, readings: Float64Array) => void;

/** How walkers are resampled in a warm-up, and the steps between. */
export interface Warming {
  readonly between: number;
  readonly resample?: (walkers: Walkers) => void;
}

/** Paths that are to take over from the walkers' own. */
export interface Successors {
  readonly paths: Paths;
  readonly count: number;
}

/** Each bin that has weight keeps this many walkers, if there are enough. */
const LEAST_IN_BIN = 2;
/** Weights are doubles, so a bin that is lighter than this is dropped. */
const LEAST_MASS = 1e-290;
const GOLDEN = 0.6180339887498949;
/** Keeps rounding from changing the number of a bin's copies. */
const ROUNDING = 1e-7;
/** No walker has this number, so the resampling shares no draw with a path. */
const NO_SAMPLE = 0xffffffff;

/**
 * Paths with weights. Resampling gives a bin's weight to a new set of its walkers, which changes no mean: Huber and Kim
 * (1996). It also gives the places of those that have stopped to copies of others, so that no lane idles.
 */
export class Walkers implements StopWatch {
  /** In units of exp(`logUnit`). */
  weights: Float64Array;
  logUnit = 0;
  diverged = false;
  /** The latest resampling made the first `copied` spare walkers copies of these. */
  private copied = 0;
  private readonly spare: Int32Array;
  private readonly copies: Int32Array;
  private allotment?: Record<"shares" | "densities" | "positions", Float64Array>;
  private readonly words = new Uint32Array(4);
  private wordsUsed = 0;

  constructor(
    public paths: Paths,
    public count: number,
    private readonly key: Key,
    private readonly tell: OnStop,
    /** Starts the fewer paths that may take over, which have draws of their own. */
    private readonly startFewer?: () => Sliced<Paths>,
  ) {
    this.weights = new Float64Array(count).fill(1 / count);
    [this.spare, this.copies] = [0, 1].map(() => new Int32Array(count + 3));
  }

  word(): number {
    const at = this.wordsUsed % 4;
    if (at === 0) threefry4x32([NO_SAMPLE, NO_SAMPLE, 0, this.wordsUsed / 4], this.key, this.words);
    this.wordsUsed++;
    return this.words[at];
  }

  onStop(walker: number, time: number, readings: Float64Array): void {
    if (readings[0] < Infinity) this.tell(walker, portableLog(this.weights[walker]) + this.logUnit, time, readings);
    else this.diverged = true;
    this.weights[walker] = 0;
  }

  onDiverged(walker: number): void {
    this.diverged = true;
    this.weights[walker] = 0;
  }

  /** Runs the warm-up, in which nothing stops. The few paths that are near the event at its end must be found in it. */
  *begin(warmSteps: number, { between, resample }: Warming = { between: Infinity }): Sliced<void> {
    while (this.paths.step < warmSteps) {
      resample?.(this);
      yield* this.paths.advance(Math.min(this.paths.step + between, warmSteps));
    }
    yield* this.paths.restart(this);
  }

  advance(toStep: number): Sliced<void> {
    return this.paths.advance(toStep, this);
  }

  /** The weight that is left, in the weights' unit. */
  get mass(): number {
    let sum = 0;
    for (let i = 0; i < this.count; i++) sum += this.weights[i];
    return sum;
  }

  /** Each bin's weight. `bins` has the bin of each walker. */
  massesOf(bins: Int32Array, into: Float64Array): Float64Array {
    into.fill(0);
    for (let i = 0; i < this.count; i++) into[bins[i]] += this.weights[i];
    return into;
  }

  /** Shares the walkers among the bins that have weight, in proportion to their `claims`, by systematic resampling. */
  resample(bins: Int32Array, masses: Float64Array, claims: Float64Array): void {
    const { weights, spare, copies, count } = this;
    const { shares, densities, positions } = this.allot(masses, claims, count);
    let [spares, extra] = [0, 0];
    // The counts are random, so a branch on them would be mispredicted half the time.
    for (let i = 0; i < count; i++) {
      const bin = bins[i];
      const position = positions[bin] + weights[i] * densities[bin];
      const made = position | 0;
      positions[bin] = position - made;
      weights[i] = shares[bin];
      spare[spares] = i;
      spares += (made - 1) >>> 31;
      copies[extra] = copies[extra + 1] = copies[extra + 2] = i;
      for (let more = 3; more < made - 1; more++) copies[extra + more] = i;
      extra += made - 1 + ((made - 1) >>> 31);
    }
    for (let k = 0; k < spares; k++) weights[spare[k]] = weights[copies[k]];
    this.paths.copy(copies, spare, (this.copied = spares));
  }

  /** Those for `thin`. */
  *successors(): Sliced<Paths> {
    const paths = yield* this.startFewer!();
    yield* paths.skipTo(this.paths.step);
    return paths;
  }

  /** Resamples into fewer paths, which are at the same step, and releases the old. */
  thin(bins: Int32Array, masses: Float64Array, claims: Float64Array, { paths, count }: Successors): void {
    const { shares, densities, positions } = this.allot(masses, claims, count);
    const [parents, weights] = [new Int32Array(count), new Float64Array(count)];
    for (let i = 0, child = 0; i < this.count; i++) {
      const bin = bins[i];
      for (positions[bin] += this.weights[i] * densities[bin]; positions[bin] >= 1; positions[bin]--) {
        parents[child] = i;
        weights[child++] = shares[bin];
      }
    }
    paths.select(parents, this.paths);
    this.paths.release();
    Object.assign(this, { paths, count, weights, copied: count });
    this.copies.set(parents);
    this.spare.set(parents.map((_, child) => child));
  }

  /** After a resampling: whose copy each walker is. */
  get parents(): Int32Array {
    const parents = Int32Array.from({ length: this.count }, (_, i) => i);
    for (let k = 0; k < this.copied; k++) parents[this.spare[k]] = this.copies[k];
    return parents;
  }

  /** For each bin: its walkers' new weight, its copies for a unit of the old, and the part of a copy that it starts with. */
  private allot(
    masses: Float64Array,
    claims: Float64Array,
    count: number,
  ): Record<"shares" | "densities" | "positions", Float64Array> {
    let [occupied, claimed, mass] = [0, 0, 0];
    for (let bin = 0; bin < masses.length; bin++) {
      if (masses[bin] < LEAST_MASS) continue;
      occupied++;
      claimed += claims[bin];
      mass += masses[bin];
    }
    if (this.allotment?.shares.length !== masses.length)
      this.allotment = { shares: masses.slice(), densities: masses.slice(), positions: masses.slice() };
    const { shares, densities, positions } = this.allotment;
    const least = Math.min(LEAST_IN_BIN, Math.floor(count / occupied));
    let [sum, given, offset] = [0, 0, uniformFromWord(this.word())];
    for (let bin = 0; bin < masses.length; bin++) {
      densities[bin] = positions[bin] = 0;
      if (masses[bin] < LEAST_MASS) continue;
      sum += claims[bin];
      const upTo = Math.round((count - least * occupied) * (sum / claimed));
      densities[bin] = (least + upTo - given) / masses[bin];
      shares[bin] = 1 / (densities[bin] * mass);
      positions[bin] = ROUNDING + (1 - 2 * ROUNDING) * offset;
      offset += offset < 1 - GOLDEN ? GOLDEN : GOLDEN - 1;
      given = upTo;
    }
    this.logUnit += portableLog(mass);
    return this.allotment;
  }
}
