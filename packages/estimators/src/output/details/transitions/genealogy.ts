// A walker that stops has the weight of its whole line of descent, so that line is a weighted path of the model.
import type { Problem } from "@girsanov/model/formula";
import type { Table } from "@girsanov/sde";
import type { Transitions } from "../../../contract/details.js";
import type { Level } from "../../../contract/job.js";
import type { OpenPlan } from "../../../contract/plan.js";
import type { Ensemble } from "../../../contract/setup.js";
import { type ReplicaWatcher, runReplica } from "../../../ensemble/replica.js";
import { walkerSimulatorOf } from "../../../ensemble/simulator.js";
import { isHitting, stoppingOf } from "../../../ensemble/stopping.js";
import type { Walkers } from "../../../ensemble/walkers.js";
import { streamOf } from "../../../runtime/streams.js";
import { type Moments, total } from "../series.js";
import { candidatesOf, inTwoCoordinates } from "./coordinates.js";
import { type Frame, type Surface, surfaceOf } from "./fields.js";
import { evenFraction, type Point, type Trace } from "./passages.js";
import { type Reader, readerOf } from "./reader.js";
import { SHARE_OF_WORK, transitionsOf } from "./transitions.js";

interface Ancestor {
  readonly point: Point;
  readonly parent?: Ancestor;
}

interface Stop {
  readonly log: number;
  readonly time: number;
  readonly last: Ancestor;
}

const MOST_STOPS = 1000;
/** A replica with more resamplings is seen at only some of them. */
const [MOST_FRAMES, CLOSE_FRAMES] = [2048, 128];
/** If the fine grid leaves fewer, the coarse one is taken. */
const LEAST_REPLICAS = 8;
/** A short run has few replicas, so it may spend a larger share of its work, up to these particle-steps. */
const SHORT_RUN = { share: 0.3, work: 2e7 };

/** Weighted stops, of which the lighter play Russian roulette whenever there are too many. */
class Stops {
  private kept: Stop[] = [];
  private logLeast = -Infinity;
  private draws = 0;

  add(stop: Stop): void {
    if (stop.log > -Infinity && Math.exp(stop.log - this.logLeast) > evenFraction(this.draws++))
      this.kept.push({ ...stop, log: Math.max(stop.log, this.logLeast) });
    if (this.kept.length < 2 * MOST_STOPS) return;
    const { kept, weights, logUnit } = this;
    [this.kept, this.logLeast] = [[], logUnit + Math.log(total(weights) / MOST_STOPS)];
    for (const each of kept) this.add(each);
  }

  /** Adds another's stops, each this many times as heavy. */
  take(other: Stops, factor = 1): this {
    for (const stop of other.kept) this.add({ ...stop, log: stop.log + Math.log(factor) });
    return this;
  }

  get weights(): number[] {
    const { logUnit } = this;
    return this.kept.map(({ log }) => Math.exp(log - logUnit));
  }

  /** Each ends at the time of its stop, but where it was last seen. */
  get traces(): Trace[] {
    const { weights } = this;
    return this.kept.map(({ time, last }, k) => {
      const points = [[time, ...last.point.slice(1)]] as Point[];
      for (let at: Ancestor | undefined = last; at; at = at.parent) points.push(at.point);
      return { weight: weights[k], points: points.reverse() };
    });
  }

  private get logUnit(): number {
    return Math.max(...this.kept.map(({ log }) => log));
  }
}

/** Follows the walkers of one replica. */
class Genealogy implements ReplicaWatcher {
  /** `early` and `late` are weighed by their values too, unless only the rate matters. */
  readonly stops = { early: new Stops(), late: new Stops(), all: new Stops() };
  /** The weight that is left, and that of the late stops. */
  readonly masses = { left: 0, late: 0 };
  private living: (Ancestor | undefined)[] = [];
  private resamplings = 0;
  private nextFrame = 0;
  /** Of each coordinate over walkers and time: the weight, and the weighted sums of it and its square. */
  private readonly sums: Float64Array[];

  /** Stops are late from the time `halfway` on. */
  constructor(
    private readonly readers: readonly Reader[],
    private readonly halfway: number,
    private readonly resamplingsPerFrame: number,
    private readonly isRate: boolean,
  ) {
    this.sums = readers.map(() => new Float64Array(3));
  }

  get basin(): Moments[] {
    return this.sums.map(([mass, sum, squares]) => {
      const mean = sum / mass;
      return { mean, sd: Math.sqrt(Math.max(0, squares / mass - mean * mean)) };
    });
  }

  /** Adds another replica's stops. */
  take({ stops, masses }: Genealogy): this {
    for (const kind of ["early", "late", "all"] as const) this.stops[kind].take(stops[kind]);
    for (const kind of ["left", "late"] as const) this.masses[kind] += masses[kind];
    return this;
  }

  readonly onResampled = ({ paths, parents, weights, logUnit }: Walkers, time: number): void => {
    const { readers, sums, living } = this;
    this.masses.left = Math.exp(logUnit);
    this.living = new Array<Ancestor | undefined>(parents.length);
    for (let walker = 0; walker < parents.length; walker++) this.living[walker] = living[parents[walker]];
    if (this.resamplings++ < this.nextFrame) return;
    // Paths that go straight from the start are quick, so the first frames are close.
    const gap = Math.min(this.resamplingsPerFrame, Math.ceil(this.resamplings / CLOSE_FRAMES));
    this.nextFrame += gap;
    const [states, unit] = [paths.states(), gap * this.masses.left];
    // Copies of one parent are still at one place.
    const born = new Array<Ancestor | undefined>(parents.length);
    for (let walker = 0; walker < parents.length; walker++) {
      const ancestor = (born[parents[walker]] ??= {
        point: this.pointOf(states, walker, time),
        parent: this.living[walker],
      });
      this.living[walker] = ancestor;
      for (let k = 0; k < readers.length; k++) {
        const weighted = unit * weights[walker] * ancestor.point[k + 1];
        sums[k][0] += unit * weights[walker];
        sums[k][1] += weighted;
        sums[k][2] += weighted * ancestor.point[k + 1];
      }
    }
  };

  readonly onStop = (walker: number, log: number, time: number, [logValue]: Float64Array): void => {
    const last = this.living[walker];
    if (!last) return;
    const isLate = time >= this.halfway;
    this.stops[isLate ? "late" : "early"].add({ log: this.isRate ? log : log + logValue, time, last });
    this.stops.all.add({ log, time, last });
    if (isLate) this.masses.late += Math.exp(log);
  };

  private pointOf(states: Float64Array, walker: number, time: number): Point {
    const point = new Array<number>(this.readers.length + 1).fill(time);
    for (let k = 0; k < this.readers.length; k++) point[k + 1] = this.readers[k](states, walker);
    return point;
  }
}

function interpolated({ axes, values }: Table, point: readonly number[], axis = 0, offset = 0): number {
  if (axis === axes.length) return values[offset];
  const { min, max, points } = axes[axis];
  const index = (points - 1) * Math.min(1, Math.max(0, (point[axis] - min) / (max - min)));
  const below = Math.min(Math.floor(index), points - 2);
  const [low, high] = [0, 1].map((k) => interpolated({ axes, values }, point, axis + 1, offset * points + below + k));
  return low + (index - below) * (high - low);
}

/** Against time, a score of the one coordinate would show nothing new. */
function scoreOn(frame: Frame, { coordinates, score }: Ensemble): Surface | undefined {
  const surfaces = coordinates.flatMap((formula) => surfaceOf(formula, frame) ?? []);
  if (!frame.x.formula || surfaces.length < coordinates.length) return undefined;
  return (x, y) =>
    interpolated(
      score,
      surfaces.map((surface) => surface(x, y)),
    );
}

/** The weight that will stop in the time that is left, at the rate of the late span, over the weight that stopped then. */
function tailOver({ left, late }: Genealogy["masses"], span: number, timeLeft: number): number {
  const ratio = left / late;
  return Number.isFinite(ratio) ? -ratio * Math.expm1(-timeLeft / (span * ratio)) : 0;
}

/** Transitions from a few fresh replicas, or from as much of them as there is time for. */
export function ensembleTransitions(
  problem: Problem,
  { seed, internal: { setup, levels } }: OpenPlan,
  work: number,
  isLate: () => boolean,
): Transitions | undefined {
  const [planned, simulator] = [setup.ensemble!, walkerSimulatorOf(setup)];
  const coordinates = candidatesOf(problem, (formula) => readerOf(formula, problem) !== undefined);
  if (coordinates.length === 0 || !levels) return undefined;
  const budget = Math.max(SHARE_OF_WORK * work, Math.min(SHORT_RUN.share * work, SHORT_RUN.work));
  const replicasOn = ({ steps }: Level): number => budget / (steps * planned.walkers * (problem.particles ?? 1));
  const level = levels.findLast((each) => replicasOn(each) >= LEAST_REPLICAS) ?? levels[0];
  const last = level.steps / (level.refinement ?? 1);
  // Walkers are seen only at resamplings, and more of those bias nothing.
  const frameSteps = Math.max(1, Math.ceil((last - planned.warmSteps) / MOST_FRAMES));
  const ensemble = { ...planned, stride: Math.min(planned.stride, frameSteps) };
  const readers = coordinates.map((formula) => readerOf(formula, problem)!);
  const perFrame = Math.ceil(frameSteps / ensemble.stride);
  const [halfway, end] = [(ensemble.warmSteps + last) / 2, last].map((steps) => simulator.timeAt(steps));
  const hasTail = ensemble.tail === "exponential" && last < simulator.lastStep;
  // The answer then comes from the rate of paths that have forgotten their start, whenever they stop.
  const isRate = hasTail && (problem.observable.kind === "expectation" || isHitting(problem));
  const job = { ...level, setup: { ...setup, ensemble }, seed, stream: streamOf("control", 2), first: 0 };
  const traced = (number: number): Genealogy => {
    const watcher = new Genealogy(readers, halfway, perFrame, isRate);
    const replica = runReplica(job, number, watcher);
    while (!replica.next().done) if (isLate()) replica.return(undefined);
    return watcher;
  };
  const [genealogy, isCutShort] = [traced(0), isLate()];
  for (let number = 1; number < replicasOn(level) && !isLate(); number++) {
    const another = traced(number);
    // One that was left halfway would favour quick paths.
    if (!isLate()) genealogy.take(another);
  }
  const { early, late, all } = genealogy.stops;
  // The late stops also stand for those after the replicas' end, as of paths that wait in a trap.
  const tail = hasTail && !isCutShort ? tailOver(genealogy.masses, end - halfway, problem.horizon - end) : 0;
  const wanted = isRate ? late : early.take(late, 1 + tail);
  const stops = wanted.weights.length > 0 ? wanted : all;
  const transitions = transitionsOf(problem, {
    ...inTwoCoordinates({ coordinates, basin: genealogy.basin, traces: stops.traces }),
    weighedBy: isRate || stops === all ? "chance" : "answer",
    shortOf: stoppingOf(problem).problem.until,
    scoreOn: (frame) => scoreOn(frame, ensemble),
  });
  return transitions && { ...transitions, ...(isCutShort && { isCutShort }) };
}
