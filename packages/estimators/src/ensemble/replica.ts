import { type Key, streamKey } from "@girsanov/rng";
import type { Fault, Sliced } from "@girsanov/sde";
import type { Job, Level } from "../contract/job.js";
import type { Ensemble, Setup } from "../contract/setup.js";
import type { Tally } from "../contract/sums.js";
import { Bins } from "./bins.js";
import { Ledger } from "./ledger.js";
import {
  LATE_SCORE,
  placesOf,
  SCORE,
  stepsBetween,
  type WalkerSimulator,
  walkerSimulatorOf,
  type WalkerSizes,
} from "./simulator.js";
import { WINDOWS } from "./sums.js";
import type { OnStop, Walkers } from "./walkers.js";

/** Sees a replica as it goes. */
export interface ReplicaWatcher {
  readonly onStop?: OnStop;
  /** Is called after each resampling, of which the first is at the start. */
  readonly onResampled?: (walkers: Walkers, time: number) => void;
  readonly onHorizon?: (walkers: Walkers) => void;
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
  private readonly ledgers: readonly Ledger[];
  private readonly bins: Bins;
  private readonly lateBins: Bins | undefined;
  /** That of the latest resampling. */
  private time: number;

  constructor(
    private readonly job: Job,
    private readonly watcher: ReplicaWatcher,
  ) {
    this.simulator = walkerSimulatorOf(job.setup);
    const { logSpreads, late, crowd, warmSteps } = (this.ensemble = job.setup.ensemble!);
    const walkers = this.ensemble.walkers * (crowd?.factor ?? 1);
    this.ledgers = placesOf(job.setup.problem!).map((places) => new Ledger(places));
    this.bins = new Bins(SCORE, logSpreads, walkers);
    this.lateBins = late && new Bins(LATE_SCORE, late.logSpreads, walkers);
    this.time = this.simulator.timeAt(warmSteps);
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
      for (const [window, end] of windowEndsOf(ensemble, job).entries()) {
        while (step < end * refinement && mass > 0 && !walkers.diverged) {
          const thins =
            walkers.count > ensemble.walkers && step >= (ensemble.warmSteps + ensemble.crowd!.span) * refinement;
          const successors = thins ? { paths: yield* walkers.successors(), count: ensemble.walkers } : undefined;
          (ensemble.late && this.time >= ensemble.late.from ? this.lateBins! : this.bins).resample(walkers, successors);
          watcher.onResampled?.(walkers, this.time);
          step = Math.min(step + between, end * refinement);
          yield* walkers.advance(step);
          const time = simulator.timeAt(step / refinement);
          mass = walkers.mass;
          for (const ledger of this.ledgers) ledger.endInterval(walkers, mass, time - this.time);
          this.time = time;
        }
        const isHorizon = window === WINDOWS - 1 && end === simulator.lastStep;
        for (const ledger of this.ledgers) ledger.endWindow(walkers, isHorizon);
        if (isHorizon) watcher.onHorizon?.(walkers);
      }
      return walkers.diverged ? undefined : this.ledgers.flatMap(({ sums }) => sums.tallies);
    } finally {
      walkers.paths.release();
    }
  }

  private readonly onStop: OnStop = (walker, logWeight, time, readings) => {
    for (const ledger of this.ledgers) ledger.addStop(logWeight, time - this.time, readings);
    this.watcher.onStop?.(walker, logWeight, time, readings);
  };
}

/** The sums of the job's replica of this number, observable after observable; `undefined` if a walker turned NaN or infinite. */
export function runReplica(job: Job, number: number, watcher: ReplicaWatcher = {}): Sliced<Tally[] | undefined> {
  return new Replica(job, watcher).run(number);
}
