import type { Expr } from "@girsanov/model/formula";
import { type Key, streamKey } from "@girsanov/rng";
import type { Fault, Sliced } from "@girsanov/sde";
import type { Question } from "../../contract/question.js";
import { type Stepping, WalkerSimulator, type WalkerSizes } from "../../ensemble/simulator.js";
import type { OnStop, Walkers, Warming } from "../../ensemble/walkers.js";
import type { Session } from "../../runtime/session.js";
import { streamOf } from "../../runtime/streams.js";

/** The law of a run that only looks around. */
const LAW_PARTICLES = 256;
/** To write and compile a simulator. */
const COMPILE_OPERATIONS = 1e8;

/** Runs walkers on the calling thread, on the coarsest grid, to learn what a problem is like. None of it is an estimate. */
export class Scout {
  /** Where a walker last turned NaN or infinite, if that is known. */
  fault: Fault | undefined;
  private runs = 0;

  constructor(
    readonly session: Session,
    readonly question: Question,
  ) {}

  /** One that nothing else uses, with the one after it. */
  nextStream(): number {
    return streamOf("scouting", this.runs++);
  }

  simulator(stepping: Stepping, outputs: readonly Expr[]): WalkerSimulator {
    this.session.meter.operations += COMPILE_OPERATIONS;
    return new WalkerSimulator(stepping, outputs);
  }

  /** The steps after the warm-up that these operations pay for. */
  stepsFor(simulator: WalkerSimulator, walkers: number, operations: number): number {
    return operations / simulator.cost(this.sizes(simulator, walkers, 1), 1).operations;
  }

  /** Lends walkers to `body`, which takes at most `mostSteps` after the warm-up. */
  *run<T>(
    simulator: WalkerSimulator,
    {
      count,
      mostSteps,
      onStop = () => undefined,
      warming,
    }: { count: number; mostSteps: number; onStop?: OnStop; warming?: Warming },
    body: (walkers: Walkers) => Sliced<T>,
  ): Sliced<T> {
    const stream = this.nextStream();
    const keyOf = (offset: number): Key => streamKey(BigInt(this.question.seed), stream + offset);
    const sizes = this.sizes(simulator, count, simulator.stepping.warmSteps + mostSteps);
    const walkers = yield* simulator.start(sizes, [keyOf(0), keyOf(1)], { onStop, warming });
    try {
      const result = yield* body(walkers);
      const { work, operations } = simulator.cost({ ...sizes, steps: walkers.paths.step }, 1);
      this.session.work += work;
      this.session.meter.operations += operations;
      return result;
    } finally {
      walkers.paths.release();
    }
  }

  private sizes({ simulator }: WalkerSimulator, walkers: number, steps: number): WalkerSizes {
    return { walkers, steps, refinement: 1, lawParticles: simulator.needsLaw ? LAW_PARTICLES : 0 };
  }
}

/** Gives the places of the walkers that have stopped to copies of the others. */
export function refill(walkers: Walkers): void {
  walkers.resample(new Int32Array(walkers.count), Float64Array.of(walkers.mass), Float64Array.of(1));
}
