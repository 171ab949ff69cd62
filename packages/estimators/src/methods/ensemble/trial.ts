import type { Ensemble, Setup } from "../../contract/setup.js";
import type { Stepping } from "../../ensemble/simulator.js";
import { standardErrorOf } from "./figure.js";
import { Lengths, MOST_SPAN, type Outlook } from "./length.js";
import { Pilot } from "./pilot.js";
import type { Score } from "./score.js";
import type { Scout } from "./scout.js";

/** A pilot grows to the second count, unless that is dear and its replicas scatter by less than this. */
const [FIRST_REPLICAS, REPLICAS, SMALL_SCATTER, CHEAP_OPERATIONS] = [8, 24, 0.3, 4e9];
/** Replicas longer than this average over time, and so make do with fewer walkers in each bin. Fewer still climb in rare bursts. */
const [WALKERS_IN_BIN, LEAST_IN_BIN, USUAL_SPAN] = [12, 9, 1500];
const [USUAL_WALKERS, LEAST_WALKERS, MOST_WALKERS] = [256, 96, 2 ** 14];
/** Replicas that scatter by more than the first are skewed, and get the walkers that should bring them to the second. */
const [MOST_SCATTER, GOOD_SCATTER, MOST_ENLARGEMENTS] = [0.8, 0.5, 3];
/** Beyond this a few of them carry the answer, and they show nothing. */
export const WILD_SCATTER = 1.2;
/** A climbing walker's worth should change by about this, in the log, between resamplings. */
const [STEEPNESS, MOST_STRIDE] = [0.9, 2];
/** Replicas of more steps than this scatter little, so half as many make a pilot. */
const LONG_SPAN = 2 ** 13;
/** The early part of a replica gets as much work as the rest, and at most this many times the walkers. */
const MOST_CROWD = 12;
/** The coarsest grid may be off by this, in the log. */
const LOG_APART = 1;
/** A control that lets paths linger in a trap is not waited for beyond this many times its first length. */
const STEERED_GROWTH = 8;
/** The longest replica that is tried takes these operations, or these steps. */
const [REPLICA_OPERATIONS, LEAST_LONGEST] = [6e9, 2 ** 12];

type Resampling = Omit<Ensemble, "step" | "warmSteps" | "coordinates">;

export interface Trial {
  readonly pilot: Pilot;
  /** Whether its replicas were found long enough for their tail. */
  readonly isSettled: boolean;
}

const inLanes = (walkers: number): number => 16 * Math.ceil(walkers / 16);

export function withWalkers(setup: Setup, walkers: number): Setup {
  return { ...setup, ensemble: { ...setup.ensemble!, walkers: inLanes(walkers) } };
}

/** Under a control every walker is worth about as much as any other. Resampling only refills the lanes. */
function steered({ score }: Score): Resampling {
  const flat = { ...score, values: score.values.map(() => 0) };
  return { walkers: USUAL_WALKERS, stride: MOST_STRIDE, score: flat, logSpreads: [0], tail: "drained" };
}

/** Tries a score: finds how long its replicas must be, and how many walkers they need. */
export class Trier {
  readonly lengths: Lengths;

  constructor(
    private readonly scout: Scout,
    private readonly stepping: Stepping,
    readonly outlook: Outlook,
  ) {
    this.lengths = new Lengths(stepping, outlook);
  }

  /** The score's steepness is for one step of this grid. */
  trial(coordinates: Ensemble["coordinates"], score: Score, control?: Stepping["control"]): Promise<Trial> {
    const { problem, scheme, step, warmSteps } = this.stepping;
    const ensemble = { step, warmSteps, coordinates, ...(control ? steered(score) : this.unsteered(score)) };
    return this.tried({ problem, ...(scheme !== "euler" && { scheme }), ...(control && { control }), ensemble });
  }

  /** The same with more walkers, if its replicas scatter so much that they must be skewed. */
  async enlarged(trial: Trial): Promise<Trial> {
    for (let round = 0; round < MOST_ENLARGEMENTS; round++) {
      const { setup, scatter } = trial.pilot;
      const { walkers } = setup.ensemble!;
      if (scatter <= MOST_SCATTER || walkers >= MOST_WALKERS) break;
      const factor = Math.min((scatter / GOOD_SCATTER) * (scatter / GOOD_SCATTER), 4);
      trial = await this.tried(withWalkers(setup, Math.min(factor * walkers, MOST_WALKERS)));
    }
    return trial;
  }

  /** Whether a few replicas on another grid find an answer of another order, so that the score is for other dynamics. */
  async isTooCoarse({ setup, span, level, value, spread }: Pilot): Promise<boolean> {
    const other = await Pilot.blank(this.scout, setup, span, level.refinement! > 1 ? 1 : 3).extended(
      FIRST_REPLICAS / 2,
    );
    const slack = standardErrorOf([[1, other.value]], other.value.log) + spread / Math.sqrt(level.samples);
    return Math.abs(value.log - other.value.log) > LOG_APART + 2 * slack;
  }

  private unsteered({ score, logSpreads, steepness, late, timed }: Score): Resampling {
    const [{ tail, last, early }, { settling, firstHit }] = [this.lengths, this.outlook];
    const [span, start] = [this.lengths.first({ tail }), this.stepping.problem.warmup ?? 0];
    const isLate = late !== undefined && tail === "exponential";
    const factor = Math.min(Math.floor(this.lengths.first({ tail, late: isLate }) / early), MOST_CROWD);
    const usual = Math.max(WALKERS_IN_BIN * logSpreads.length, USUAL_WALKERS);
    const least = Math.max(LEAST_IN_BIN * logSpreads.length, LEAST_WALKERS);
    return {
      walkers: inLanes(Math.max(usual * Math.min(USUAL_SPAN / span, 1), least)),
      stride: Math.min((STEEPNESS * STEEPNESS) / (steepness * steepness), MOST_STRIDE),
      score,
      logSpreads,
      tail,
      ...(factor > 1 && { crowd: { factor, span: Math.ceil(early) } }),
      ...(isLate && { late: { ...late, from: start + Math.max(settling, firstHit) } }),
      ...(timed && span === last && { late: { ...timed, from: start } }),
    };
  }

  private async tried(setup: Setup): Promise<Trial> {
    const { pilot, isSettled } = await this.lengthened(setup);
    const isKnown = pilot.scatter < SMALL_SCATTER && pilot.operationsOf(REPLICAS) > CHEAP_OPERATIONS;
    const isOver = !isSettled || pilot.value.log === Infinity || pilot.totals.open.diverged > 0;
    return { pilot: isOver || isKnown ? pilot : await pilot.extended(REPLICAS), isSettled };
  }

  /** Doubles the replicas' length until the tail can be told, or the horizon is reached. */
  private async lengthened(setup: Setup): Promise<Trial> {
    const { scout, lengths } = this;
    const [first, hasRate] = [lengths.first(setup.ensemble!), setup.ensemble!.tail === "exponential"];
    const affordable = (first * REPLICA_OPERATIONS) / Pilot.blank(scout, setup, first).operationsOf(1);
    const longest = setup.control
      ? STEERED_GROWTH * first
      : Math.max(Math.min(affordable, MOST_SPAN), LEAST_LONGEST, lengths.draining);
    for (let span = first; ; span = 2 * span > longest ? lengths.last : lengths.within(2 * span)) {
      const pilot = await Pilot.blank(scout, setup, span).extended(
        span > LONG_SPAN ? FIRST_REPLICAS / 2 : FIRST_REPLICAS,
      );
      const mayCut = span >= Math.min(lengths.leastCut, lengths.last);
      if (pilot.isSettled && (hasRate || mayCut)) return { pilot, isSettled: true };
      if (hasRate && mayCut && pilot.drained().isSettled) return { pilot: pilot.drained(), isSettled: true };
      // Replicas that scatter wildly cannot show whether they are long enough.
      const isWild = pilot.scatter > WILD_SCATTER && (setup.control !== undefined || span > first || hasRate);
      if (isWild || pilot.totals.open.diverged > 0 || (2 * span > longest && !lengths.isBounded))
        return { pilot, isSettled: false };
    }
  }
}
