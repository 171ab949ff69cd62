import { logMagnitude, namesIn, number, simplify, substitute } from "@girsanov/model/formula";
import { portableExp, portableLog } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { NO_HORIZON } from "@girsanov/model/internal";
import { FIRST_OUTPUT, LOG_VALUE, type Stepping, type WalkerSimulator } from "../../ensemble/simulator.js";
import { needsStop, stoppingOf } from "../../ensemble/stopping.js";
import type { OnStop, Walkers } from "../../ensemble/walkers.js";
import { LogSum } from "../../statistics/log-sum.js";
import type { Coordinates } from "./coordinates.js";
import { type Fate, hasRateOf } from "./fate.js";
import type { Scout } from "./scout.js";
import { Moves } from "./moves.js";

// Walkers are spread evenly over a grid that spans them, so that they push outwards in every direction, and their
// range grows as they do: Torrillo, Bogetti and Chong (2021). What they are seen to do is then modelled.

/** By the number of coordinates, at the least effort. */
const [CELLS, WALKERS] = [
  [0, 64, 26],
  [0, 512, 2048],
];
const LEAST_STEPS = 160;
/** The walkers go on for this many times as long as the first took to arrive, and as plain paths took to mix. */
const [AFTER_FIRST_HIT, AFTER_MIXING] = [3, 2];
/** They have stalled if none has arrived after this many steps, or this many times the mixing. */
const [STALLED_STEPS, STALLED_MIXINGS, MOST_MIXING_STEPS] = [128, 6, 1024];
/** So they have if fewer than this many arrive in a step, since only long jumps then get there. */
const LEAST_ARRIVALS = 0.2;
const WAITING_OPERATIONS = 1e10;
/** Walkers have returned when all but this part lie among those of at least this weight, and are followed for these steps. */
const [STRAY_PART, HEAVY, MOST_RETURN_STEPS] = [0.005, 1e-6, 2 ** 13];
/** Walkers that are lighter than the ones that arrive, by this in the log, cannot matter. */
const LOG_NEGLIGIBLE = -6;

export interface Exploration {
  readonly moves: Moves;
  /** The steps that the walkers took to arrive; `undefined` if none did. */
  readonly firstHit: number | undefined;
  /** In a McKean–Vlasov limit, the steps that they took to come back from beyond the boundary; otherwise 0. */
  readonly returning: number;
  /** Whether so few did that the step must be too long. */
  readonly isSparse: boolean;
  readonly diverged: boolean;
}

class Explorer {
  private readonly moves: Moves;
  private readonly cells: number;
  private readonly bins: Int32Array;
  private readonly masses: Float64Array;
  private readonly claims: Float64Array;
  /** The log of the observable's size, for each walker that stopped in this step; NaN for the others. */
  private readonly stops: Float64Array;
  private firstHit: number | undefined;
  private returning = 0;
  private hits = 0;
  private steps = 0;
  /** Over the hits since the last doubling of the time: Σ w·g, and Σ w·g². */
  private recent = { sums: [new LogSum(), new LogSum()], since: 0 };
  private logFloor = -Infinity;

  constructor(
    private readonly simulator: WalkerSimulator,
    private readonly dimension: number,
    /** With `isTimeless`, a stop counts by its place alone, since it stands for later ones too. */
    private readonly terms: {
      readonly mixingSteps: number;
      readonly stalledSteps: number;
      readonly isTimeless: boolean;
      readonly countsStops: boolean;
      /** Above 0 in a McKean–Vlasov limit. */
      readonly returnSteps: number;
      readonly effort: number;
    },
  ) {
    const fineness = dimension === 1 ? 2 ** terms.effort : Math.sqrt(2 ** terms.effort);
    this.cells = Math.round(fineness * CELLS[dimension]);
    this.moves = new Moves(dimension, fineness);
    this.bins = new Int32Array(2 ** terms.effort * WALKERS[dimension]);
    [this.masses, this.claims] = [0, 1].map(() => new Float64Array(this.cells ** dimension + 1));
    this.claims.fill(1, 1);
    this.stops = new Float64Array(this.bins.length);
  }

  private get isDone(): boolean {
    const { steps, firstHit } = this;
    if (firstHit === undefined) return steps >= this.terms.stalledSteps;
    const enough = Math.max(LEAST_STEPS, AFTER_FIRST_HIT * firstHit, AFTER_MIXING * this.terms.mixingSteps);
    return steps >= enough;
  }

  /** Where all walkers stop or reach the horizon, new ones start. */
  *explore(scout: Scout): Sliced<Exploration> {
    const { simulator } = this;
    const mostSteps = Math.min(
      AFTER_FIRST_HIT * this.terms.stalledSteps + 1,
      simulator.lastStep - simulator.stepping.warmSteps,
    );
    const warming = {
      between: 1,
      resample: (walkers: Walkers): void => this.resample(walkers, this.pointsOf(walkers)),
    };
    let diverged = false;
    while (!this.isDone && !diverged)
      diverged = yield* scout.run(
        simulator,
        { count: this.bins.length, mostSteps: mostSteps + this.terms.returnSteps, onStop: this.onStop, warming },
        (walkers) => this.walk(walkers),
      );
    return {
      moves: this.moves,
      firstHit: this.firstHit,
      returning: this.returning,
      isSparse: this.hits < LEAST_ARRIVALS * (this.steps - (this.firstHit ?? 0)),
      diverged,
    };
  }

  private *walk(walkers: Walkers): Sliced<boolean> {
    const { paths, weights } = walkers;
    const { lastStep, stepping } = this.simulator;
    let points = this.pointsOf(walkers);
    this.moves.noteStart(points, weights);
    // Walkers that all stop at once count as a step, so that this ends.
    if (walkers.mass === 0) this.steps++;
    while (!this.isDone && paths.step < lastStep && walkers.mass > 0 && !walkers.diverged) {
      this.resample(walkers, points);
      const [from, before] = [this.pointsOf(walkers), weights.slice()];
      const logValues = paths.read(FIRST_OUTPUT + this.dimension);
      this.stops.fill(NaN);
      yield* walkers.advance(paths.step + 1);
      points = this.pointsOf(walkers);
      this.moves.add({ from, to: points, weights: before, logUnit: walkers.logUnit, logStops: this.stops, logValues });
      if (paths.step === lastStep) this.arrive(walkers);
      if (++this.steps >= 1.5 * this.recent.since) this.lowerFloor();
      if (this.hits > 0) this.firstHit ??= paths.step - stepping.warmSteps;
    }
    if (walkers.mass > 0) this.moves.noteEnd(points, weights);
    this.moves.logFloor = this.logFloor;
    if (this.terms.returnSteps > 0 && this.isDone && this.hits > 0)
      this.returning = yield* this.stepsToReturn(walkers, points[0]);
    return walkers.diverged;
  }

  /** Lets the walkers go on unhindered, those that have stopped too, until they are back where the weight is. */
  private *stepsToReturn(walkers: Walkers, start: Float64Array): Sliced<number> {
    const heavy = start.filter((_, i) => walkers.weights[i] > HEAVY);
    const [low, high, from] = [Math.min(...heavy), Math.max(...heavy), walkers.paths.step];
    for (let steps = 16; steps <= this.terms.returnSteps; steps *= 2) {
      yield* walkers.paths.advance(from + steps);
      const strays = this.pointsOf(walkers)[0].filter((value) => !(value >= low && value <= high));
      if (strays.length <= STRAY_PART * walkers.count) return steps;
    }
    return Infinity;
  }

  private pointsOf({ paths }: Walkers): Float64Array[] {
    return Array.from({ length: this.dimension }, (_, k) => paths.read(FIRST_OUTPUT + k));
  }

  private readonly onStop: OnStop = (walker, logWeight, _, readings) => {
    let log = this.terms.isTimeless ? -Infinity : readings[0];
    for (let at = 2; this.terms.isTimeless && at < readings.length; at += 2) log = Math.max(log, readings[at]);
    this.stops[walker] = log;
    // Where paths count at a far horizon, the rate at which they are lost matters whatever they are worth then.
    this.noteHit(logWeight, this.terms.countsStops ? Math.max(log, 0) : log);
  };

  private arrive({ paths, weights, logUnit }: Walkers): void {
    paths.read(LOG_VALUE).forEach((log, i) => weights[i] > 0 && this.noteHit(portableLog(weights[i]) + logUnit, log));
  }

  private noteHit(logWeight: number, log: number): void {
    if (!Number.isFinite(log)) return;
    this.hits++;
    this.recent.sums.forEach((sum, k) => sum.add(logWeight + (k + 1) * log, 1));
  }

  /** (Σ w·g)² / Σ w·g² is the weight of the walkers that carry the answer. */
  private lowerFloor(): void {
    const [first, second] = this.recent.sums.map(({ value }) => value.log);
    if (first === -Infinity) return;
    this.logFloor = 2 * first - second - portableLog(this.steps - this.recent.since) + LOG_NEGLIGIBLE;
    this.recent = { sums: [new LogSum(), new LogSum()], since: this.steps };
  }

  /** Bin 0 takes the negligible walkers. */
  private resample(walkers: Walkers, points: readonly Float64Array[]): void {
    const { bins, cells, masses } = this;
    const { weights } = walkers;
    const floor = Math.min(portableExp(this.logFloor - walkers.logUnit), walkers.mass / (8 * walkers.count ** 2));
    bins.fill(0);
    for (const values of points) {
      let [min, max] = [Infinity, -Infinity];
      for (let i = 0; i < bins.length; i++) {
        if (!(weights[i] > floor && Number.isFinite(values[i]))) continue;
        min = Math.min(min, values[i]);
        max = Math.max(max, values[i]);
      }
      const scale = max > min ? cells / (max - min) : 0;
      for (let i = 0; i < bins.length; i++)
        bins[i] = cells * bins[i] + (Math.min(Math.max((values[i] - min) * scale, 0), cells - 1) | 0);
    }
    for (let i = 0; i < bins.length; i++) bins[i] = weights[i] > floor ? bins[i] + 1 : 0;
    walkers.resample(bins, walkers.massesOf(bins, masses), this.claims);
  }
}

export function explore(
  scout: Scout,
  stepping: Stepping,
  { formulas }: Coordinates,
  fate: Fate,
  effort: number,
): Sliced<Exploration> {
  const [{ problem }, hasRate] = [stepping, hasRateOf(stepping.problem, fate)];
  const mixingSteps = fate.kind === "settles" ? Math.min(fate.time / stepping.step, MOST_MIXING_STEPS) : 0;
  const isTimeless = hasRate && namesIn(problem.observable.formula).has("t");
  const last =
    problem.horizon < NO_HORIZON
      ? substitute(problem.observable.formula, new Map([["t", number(problem.horizon)]]))
      : number(0);
  const simulator = scout.simulator(stepping, [...formulas, logMagnitude(simplify(last)).log]);
  const affordable = scout.stepsFor(simulator, WALKERS[formulas.length], WAITING_OPERATIONS);
  const span = simulator.lastStep - stepping.warmSteps;
  const lasts = problem.horizon < NO_HORIZON && !needsStop(stoppingOf(problem).problem);
  const countsStops = hasRate && lasts && span > Math.min(affordable, 2 * STALLED_STEPS);
  // What counts at the horizon must be waited for, and so must what happens late where there is no rate to go by.
  const wait =
    lasts && !countsStops && span <= affordable ? span : hasRate ? 0 : Math.min(fate.time / stepping.step, affordable);
  const returnSteps = hasRate && simulator.simulator.needsLaw ? Math.ceil(Math.min(affordable, MOST_RETURN_STEPS)) : 0;
  const stalledSteps = Math.ceil(Math.max(2 ** effort * STALLED_STEPS, STALLED_MIXINGS * mixingSteps, 2 * wait));
  return new Explorer(simulator, formulas.length, {
    mixingSteps,
    stalledSteps,
    isTimeless,
    countsStops,
    returnSteps,
    effort,
  }).explore(scout);
}
