import {
  apply,
  type Expr,
  logMagnitude,
  lookup,
  number,
  type Problem,
  simplify,
  substitute,
  variable,
} from "@girsanov/model/formula";
import type { Key } from "@girsanov/rng";
import type { Control, Fault, Sliced, Table } from "@girsanov/sde";
import { compilePaths, type Paths, type PathSimulator } from "@girsanov/sde/internal";
import type { Cost } from "../contract/sampler.js";
import { type Ensemble, type EnsembleGrid, type SchemeName, schemeTraits, type Setup } from "../contract/setup.js";
import { type Stopping, stoppingsOf } from "./stopping.js";
import { type OnStop, Walkers, type Warming } from "./walkers.js";

/** The simulator's grid has this many coarsest steps, of which a replica takes the first few. */
const GRID_STEPS = 2 ** 28;
/** A time that is this near the horizon is the horizon. */
const ROUNDING = 1e-12;
/** What a resampling costs for each walker and for each of its numbers, and what a step costs beside its cells. */
const [RESAMPLING_OPERATIONS, COPY_OPERATIONS, STEP_OVERHEAD] = [200, 30, 15_000];

/** A problem on a grid, with its scheme. */
export interface Stepping extends EnsembleGrid {
  readonly problem: Problem;
  readonly scheme?: SchemeName;
  /** It has one component, and the problem one path, no warm-up and no horizon. */
  readonly control?: Control;
}

/** One run of walkers. It takes `steps` on its own grid, with those of the warm-up. */
export interface WalkerSizes {
  readonly walkers: number;
  readonly steps: number;
  readonly refinement: number;
  /** Those of the run's own law, in a McKean–Vlasov limit. */
  readonly lawParticles?: number;
  readonly crowd?: Ensemble["crowd"];
}

/** Those from one resampling to the next. */
export const stepsBetween = (stride: number, { refinement }: WalkerSizes): number =>
  Math.max(1, Math.round(stride * refinement));

/** The outputs that every simulator of walkers begins with: the log of the observable's size, and its sign. */
export const [LOG_VALUE, SIGN, FIRST_OUTPUT] = [0, 1, 2];

/** The log of the observable's size, and its sign, for paths that have not stopped. */
function pendingOf({ problem }: Stopping): Expr[] {
  const now = apply("min", apply("mul", variable("t"), 1 + ROUNDING), problem.horizon);
  const { log, sign } = logMagnitude(simplify(substitute(problem.observable.formula, new Map([["t", now]]))));
  return [log, sign];
}

/** What is read where a path stops: the observable, and then the parts of its separation. */
const readingsOf = ({ problem, separation }: Stopping): Expr[] => [
  problem.observable.formula,
  ...(separation?.products.map(({ ofPlace }) => ofPlace) ?? []),
];

/** Paths that stop. They are read there for each observable in turn. */
export class WalkerSimulator {
  readonly simulator: PathSimulator;
  /** The coarsest steps up to the horizon, with the warm-up's; far more than any run takes if there is none. */
  readonly lastStep: number;

  constructor(
    readonly stepping: Stepping,
    outputs: readonly Expr[],
    tables?: Readonly<Record<string, Table>>,
  ) {
    const { step, warmSteps, scheme } = stepping;
    const stoppings = stoppingsOf(stepping.problem);
    const [{ problem }] = stoppings;
    const { warmup = 0, observable } = problem;
    const horizon = warmup + step * (GRID_STEPS - warmSteps);
    const isEven = Math.abs(warmup - step * warmSteps) <= ROUNDING * warmup;
    const timeMap = isEven ? undefined : { parts: [0, warmSteps / GRID_STEPS, 1], times: [0, warmup, horizon] };
    this.lastStep = Math.min(lastStepOf(stepping), GRID_STEPS);
    this.simulator = compilePaths(
      { ...problem, horizon, observable: { ...observable, formula: number(0) }, further: undefined },
      stepping.control,
      { ...schemeTraits(scheme).options, timeMap, balanced: true },
      {
        outputs: [...pendingOf(stoppings[0]), ...outputs],
        readings: stoppings.flatMap(readingsOf),
        tables,
        keepsClear: true,
      },
    );
  }

  /** The problem's time after this many coarsest steps, from the end of the warm-up on. */
  timeAt(steps: number): number {
    const { problem, step, warmSteps } = this.stepping;
    return (problem.warmup ?? 0) + (steps - warmSteps) * step;
  }

  /** Walkers at the end of the warm-up, which the caller must release. `keys` are those of the paths and of their law. */
  *start(
    sizes: WalkerSizes,
    keys: readonly [Key, Key],
    { onStop, onFault, warming }: { onStop: OnStop; onFault?: (fault: Fault) => void; warming?: Warming },
  ): Sliced<Walkers> {
    const { simulator } = this;
    const steps = GRID_STEPS * sizes.refinement;
    const law = simulator.needsLaw
      ? yield* simulator.lawUpTo({ key: keys[1], particles: sizes.lawParticles!, steps }, sizes.steps)
      : undefined;
    const count = sizes.walkers * (sizes.crowd?.factor ?? 1);
    const pathsOf = (samples: number, firstSample: number): Sliced<Paths> =>
      simulator.paths({ key: keys[0], firstSample, samples, steps, law, onFault });
    const paths = yield* pathsOf(count, 0);
    const walkers = new Walkers(paths, count, keys[0], onStop, () => pathsOf(sizes.walkers, count));
    let isBegun = false;
    try {
      yield* walkers.begin(this.stepping.warmSteps * sizes.refinement, warming);
      isBegun = true;
      return walkers;
    } finally {
      if (!isBegun) paths.release();
    }
  }

  /** That of a run which resamples after each `stride` coarsest steps. */
  cost(sizes: WalkerSizes, stride: number): Cost {
    const { steps, refinement, crowd, lawParticles = 0 } = sizes;
    const crowded = crowd ? Math.min((refinement * (this.stepping.warmSteps + crowd.span)) / steps, 1) : 0;
    const walkers = sizes.walkers * (1 + crowded * ((crowd?.factor ?? 1) - 1));
    const { particles, costs } = this.simulator;
    const { states, flags } = this.stepping.problem;
    const cells = walkers * (particles ?? 1);
    const pairs = costs.pair * (particles ?? lawParticles);
    const resampling = RESAMPLING_OPERATIONS * walkers + COPY_OPERATIONS * cells * (states.length + flags.length);
    const step = cells * (costs.sample + pairs) + lawParticles * (costs.law + pairs) + STEP_OVERHEAD;
    return {
      work: Math.round(steps * (cells + lawParticles)),
      operations: steps * (step + resampling / stepsBetween(stride, sizes)),
    };
  }
}

/** The coarsest steps up to the horizon, with the warm-up's. */
export function lastStepOf({ problem, step, warmSteps }: Stepping): number {
  return warmSteps + Math.round((problem.horizon - (problem.warmup ?? 0)) / step);
}

/** What the walkers that have not stopped are asked, for the tail. */
function averagedOf({ separation }: Stopping): Expr[] {
  return separation
    ? [separation.integral, separation.integrand, ...separation.products.map(({ ofPlace }) => ofPlace)]
    : [];
}

/** The outputs of a replica's simulator go on with the two scores. */
export const [SCORE, LATE_SCORE] = [FIRST_OUTPUT, FIRST_OUTPUT + 1];

/** Where a replica's simulator has one observable's values. */
export interface Places {
  readonly stopping: Stopping;
  /** Among the readings, and then among the outputs: the first of `pendingOf`, and of `averagedOf`. */
  readonly reading: number;
  readonly pending: number;
  readonly averaged: number;
}

export function placesOf(problem: Problem): Places[] {
  let [reading, output] = [0, LATE_SCORE + 1];
  return stoppingsOf(problem).map((stopping, k) => {
    const places = {
      stopping,
      reading,
      pending: k === 0 ? LOG_VALUE : output,
      averaged: k === 0 ? output : output + 2,
    };
    reading += readingsOf(stopping).length;
    output = places.averaged + averagedOf(stopping).length;
    return places;
  });
}

const simulators = new WeakMap<Setup, WalkerSimulator>();

/** For a setup with an ensemble. */
export function walkerSimulatorOf(setup: Setup): WalkerSimulator {
  if (!simulators.has(setup)) {
    const { problem, scheme, control, ensemble } = setup as Extract<Setup, { problem: Problem }> & {
      ensemble: Ensemble;
    };
    const { step, warmSteps, coordinates, score, late } = ensemble;
    const outputs = [
      lookup("score", ...coordinates),
      late ? lookup("late", ...[variable("t"), ...coordinates].slice(-late.score.axes.length)) : number(0),
      ...stoppingsOf(problem).flatMap((each, k) => [...(k === 0 ? [] : pendingOf(each)), ...averagedOf(each)]),
    ];
    simulators.set(
      setup,
      new WalkerSimulator({ problem, scheme, control, step, warmSteps }, outputs, {
        score,
        ...(late && { late: late.score }),
      }),
    );
  }
  return simulators.get(setup)!;
}
