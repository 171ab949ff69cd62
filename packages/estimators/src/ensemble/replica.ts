import { NO_HORIZON } from "@girsanov/model/internal";
import { type Key, portableLog, streamKey } from "@girsanov/rng";
import type { Fault, Sliced } from "@girsanov/sde";
import type { Job, Level } from "../contract/job.js";
import type { Ensemble, Setup } from "../contract/setup.js";
import type { Tally } from "../contract/sums.js";
import { Bins } from "./bins.js";
import {
  FIRST_PLACE,
  INTEGRAL,
  INTEGRAND,
  LATE_SCORE,
  LOG_VALUE,
  SCORE,
  SIGN,
  stepsBetween,
  type WalkerSimulator,
  walkerSimulatorOf,
  type WalkerSizes,
} from "./simulator.js";
import { stoppingOf } from "./stopping.js";
import { placeSum, ReplicaSums, Sum, WINDOWS } from "./sums.js";
import type { OnStop, Walkers } from "./walkers.js";

/** Sees a replica as it goes. */
export interface ReplicaWatcher {
  readonly onStop?: OnStop;
  /** Is called after each resampling, of which the first is at the start. */
  readonly onResampled?: (walkers: Walkers, time: number) => void;
  readonly onFault?: (fault: Fault) => void;
}

export function walkerSizesOf({ ensemble }: Setup, { steps, refinement = 1, laws }: Level): WalkerSizes {
  return { walkers: ensemble!.walkers, steps, refinement, lawParticles: laws?.particles, crowd: ensemble!.crowd };
}

/** The coarsest steps at which the windows end, with the warm-up's. */
export function windowEndsOf({ warmSteps }: Ensemble, { steps, refinement = 1 }: Level): number[] {
  const span = steps / refinement - warmSteps;
  return [4, 2, 1].map((parts) => warmSteps + Math.ceil(span / parts));
}

class Replica {
  private readonly simulator: WalkerSimulator;
  private readonly ensemble: Ensemble;
  private readonly products: number;
  private readonly sums: ReplicaSums;
  private readonly bins: Bins;
  private readonly lateBins: Bins | undefined;
  /** The outputs that are averaged over time, with their sums. */
  private readonly averaged: (readonly [output: number, sum: number])[] = [];
  private window = 0;
  /** That of the latest resampling. */
  private time: number;

  constructor(
    private readonly job: Job,
    private readonly watcher: ReplicaWatcher,
  ) {
    this.simulator = walkerSimulatorOf(job.setup);
    const { logSpreads, late, crowd, warmSteps } = (this.ensemble = job.setup.ensemble!);
    const walkers = this.ensemble.walkers * (crowd?.factor ?? 1);
    const { separation } = stoppingOf(job.setup.problem!);
    this.products = separation?.products.length ?? 0;
    this.sums = new ReplicaSums(this.products);
    this.bins = new Bins(SCORE, logSpreads, walkers);
    this.lateBins = late && new Bins(LATE_SCORE, late.logSpreads, walkers);
    this.time = this.simulator.timeAt(warmSteps);
    if (!separation) return;
    if (separation.integrand.op !== "number" || separation.integrand.value !== 0)
      this.averaged.push([INTEGRAND, Sum.integrand]);
    if (job.setup.problem!.horizon < NO_HORIZON)
      for (let k = 0; k < this.products; k++) this.averaged.push([FIRST_PLACE + k, placeSum(k, "left")]);
  }

  *run(number: number): Sliced<Tally[] | undefined> {
    const { job, simulator, ensemble, watcher } = this;
    const sizes = walkerSizesOf(job.setup, job);
    const [{ refinement }, between] = [sizes, stepsBetween(ensemble.stride, sizes)];
    const keyOf = (stream: number): Key => streamKey(BigInt(job.seed), stream, number);
    const walkers = yield* simulator.start(sizes, [keyOf(job.stream), keyOf(job.stream + 1)], {
      onStop: this.onStop,
      onFault: watcher.onFault,
      warming: { between, resample: (each) => this.bins.resample(each) },
    });
    try {
      let [step, mass] = [ensemble.warmSteps * refinement, walkers.mass];
      for (const end of windowEndsOf(ensemble, job)) {
        while (step < end * refinement && mass > 0 && !walkers.diverged) {
          const thins =
            walkers.count > ensemble.walkers && step >= (ensemble.warmSteps + ensemble.crowd!.span) * refinement;
          const successors = thins ? { paths: yield* walkers.successors(), count: ensemble.walkers } : undefined;
          (ensemble.late && this.time >= ensemble.late.from ? this.lateBins! : this.bins).resample(walkers, successors);
          watcher.onResampled?.(walkers, this.time);
          step = Math.min(step + between, end * refinement);
          yield* walkers.advance(step);
          this.endInterval(walkers, (mass = walkers.mass), simulator.timeAt(step / refinement));
        }
        this.endWindow(walkers, this.window === WINDOWS - 1 && end === simulator.lastStep);
      }
      return walkers.diverged ? undefined : this.sums.tallies;
    } finally {
      walkers.paths.release();
    }
  }

  private readonly onStop: OnStop = (walker, logWeight, time, readings) => {
    const { sums, window } = this;
    this.addValue(logWeight + readings[0], readings[1]);
    sums.add(window, Sum.flux, logWeight);
    if (readings[0] > -Infinity) sums.add(window, Sum.hits, logWeight);
    if (time > this.time) sums.add(window, Sum.exposure, logWeight, time - this.time);
    for (let k = 0; k < this.products; k++)
      sums.add(window, placeSum(k, "stopped"), logWeight + readings[2 * k + 2], readings[2 * k + 3]);
    this.watcher.onStop?.(walker, logWeight, time, readings);
  };

  private addValue(log: number, sign: number): void {
    this.sums.add(this.window, Sum.value, log, sign);
    this.sums.add(this.window, Sum.size, log);
  }

  private endInterval(walkers: Walkers, mass: number, time: number): void {
    const length = time - this.time;
    this.sums.add(this.window, Sum.exposure, walkers.logUnit, length * mass);
    for (const [output, sum] of this.averaged)
      this.sums.add(this.window, sum, walkers.logUnit, length * weightedSum(walkers, output));
    this.time = time;
  }

  private endWindow(walkers: Walkers, isHorizon: boolean): void {
    const { sums, window } = this;
    const { weights, logUnit, paths } = walkers;
    const [logs, signs] = [paths.read(LOG_VALUE), paths.read(SIGN)];
    for (let i = 0; i < weights.length; i++) {
      if (weights[i] === 0) continue;
      const log = portableLog(weights[i]) + logUnit + logs[i];
      if (!isHorizon) sums.add(window, Sum.pending, logs[i] < Infinity ? log : -Infinity);
      else if (logs[i] < Infinity) this.addValue(log, signs[i]);
      else walkers.onDiverged(i);
    }
    sums.add(window, Sum.survivors, logUnit, walkers.mass);
    if (this.products > 0) sums.add(window, Sum.integral, logUnit, weightedSum(walkers, INTEGRAL));
    this.window++;
  }
}

/** In the weights' unit. A value that is not finite is left for the stop to find. */
function weightedSum({ weights, paths }: Walkers, output: number): number {
  const values = paths.peek(output);
  let sum = 0;
  for (let i = 0; i < weights.length; i++)
    if (weights[i] > 0 && Number.isFinite(values[i])) sum += weights[i] * values[i];
  return sum;
}

/** The sums of the job's replica of this number; `undefined` if a walker turned NaN or infinite. */
export function runReplica(job: Job, number: number, watcher: ReplicaWatcher = {}): Sliced<Tally[] | undefined> {
  return new Replica(job, watcher).run(number);
}
