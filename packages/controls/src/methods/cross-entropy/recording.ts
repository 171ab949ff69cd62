import { type Expr, number, type Problem, variable } from "@girsanov/model/formula";
import type { Control, Law, SchemeOptions, Simulator, Sliced } from "@girsanov/sde";
import { compilePaths, type PathSimulator, timesOf } from "@girsanov/sde/internal";
import type { Meter } from "../../construction.js";
import { charge, COMPILE_KERNEL } from "../../math/operations.js";
import type { Snapshot } from "./component.js";
import type { Features } from "./features.js";

/** Paths as their standard normals, with the logs of their weights. */
export interface WeightedPaths {
  readonly normals: readonly Float64Array[];
  readonly logs: readonly number[];
}

/** How paths are simulated. */
export interface Grid {
  readonly steps: number;
  readonly scheme: SchemeOptions;
  /** The law of a McKean–Vlasov limit, as this simulator needs it. */
  readonly lawOf: (simulator: Simulator) => Sliced<Law | undefined>;
}

/** What a normal costs to draw, move and copy. */
const NORMAL_OPERATIONS = 120;

/** A level function may have no value on the way to the event. */
function finite(values: Float64Array): Float64Array {
  for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i])) values[i] = 0;
  return values;
}

/** Runs paths under one control, as functions of their normals. */
export class Recorder {
  private constructor(
    private readonly simulator: PathSimulator,
    private readonly law: Law | undefined,
    private readonly times: Float64Array,
    /** How many of the outputs are coordinates, gates and noises. */
    private readonly counts: readonly number[],
    private readonly meter: Meter,
  ) {}

  static *open(
    problem: Problem,
    control: Control | undefined,
    { coordinates, gates }: Features,
    { steps, scheme, lawOf }: Grid,
    meter: Meter,
  ): Sliced<Recorder> {
    const integrals = problem.noises.map((noise) => ({
      name: `integral of ${noise}`,
      diffusion: problem.noises.map((other) => number(Number(other === noise))),
    }));
    const kinds: (readonly Expr[])[] = [coordinates, gates, integrals.map(({ name }) => variable(name))];
    const simulator = compilePaths(problem, control, scheme, { outputs: kinds.flat(), integrals, supplied: true });
    const counts = kinds.map(({ length }) => length);
    charge(3 * COMPILE_KERNEL);
    return new Recorder(simulator, yield* lawOf(simulator), timesOf(problem.horizon, steps, scheme), counts, meter);
  }

  get steps(): number {
    return this.times.length - 1;
  }

  get dimension(): number {
    return this.simulator.dimension(this.steps);
  }

  /** The log of each path's weighted |observable|. With `snapshots`, one for each step is added to them. */
  *run(normals: readonly Float64Array[], snapshots?: Snapshot[]): Sliced<number[]> {
    const { simulator, law, steps, counts } = this;
    const paths = yield* simulator.paths({ steps, law, normals });
    try {
      for (let step = 0; snapshots && step <= steps; step++) {
        yield* paths.advance(step);
        let output = 0;
        const [coordinates, gates, noises] = counts.map((length) =>
          Array.from({ length }, () => finite(paths.readParticles(output++))),
        );
        snapshots.push({ time: this.times[step], coordinates, gates, noises });
      }
      yield* paths.advance(steps);
      const work = normals.length * steps * (simulator.particles ?? 1);
      this.meter.work += work;
      charge(work * simulator.costs.sample + normals.length * this.dimension * NORMAL_OPERATIONS);
      const logWeights = paths.logWeights();
      return Array.from(paths.observe().log, (log, i) =>
        log + logWeights[i] < Infinity ? log + logWeights[i] : -Infinity,
      );
    } finally {
      paths.release();
    }
  }
}
