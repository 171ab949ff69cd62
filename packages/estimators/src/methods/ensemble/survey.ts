import { NO_HORIZON } from "@girsanov/model/internal";
import type { Sliced } from "@girsanov/sde";
import { lastStepOf, type Stepping } from "../../ensemble/simulator.js";
import type { Coordinates } from "./coordinates.js";
import { explore } from "./explore.js";
import { type Fate, hasRateOf } from "./fate.js";
import { isTimed, MOST_SPAN, type Outlook } from "./length.js";
import { MarkovModel } from "./markov.js";
import type { Moves } from "./moves.js";
import { type Purpose, type Score, scoreOf, timedBinningOf } from "./score.js";
import type { Scout } from "./scout.js";

/** A score whose log changes by more than this in one step was counted from too few moves up. */
const TOO_STEEP = 2.4;
/** The part of the tolerance that the model's tail may be off by, which the last window averages to far less. */
const SETTLING_SHARE = 0.2;
/** The part of it that may be away from a law. It is small, since the law is in the rate's exponent. */
const LAW_SHARE = 0.01;
/** A horizon within these steps gets a score that knows the time, at so many times. */
const [NEAR_STEPS, TIMES] = [512, 33];

/** Walkers turned NaN or infinite, which another scheme or a shorter step may mend. */
export class Diverged extends Error {}

/** What an exploration along some coordinates has shown. */
export interface Survey {
  readonly coordinates: Coordinates;
  readonly moves: Moves;
  /** That of its walkers. */
  readonly step: number;
  readonly purpose: Purpose;
  readonly score: Score;
  readonly outlook: Outlook;
}

export interface Attempt {
  /** Each unit doubles the cells and the walkers, and the wait for one to arrive. */
  readonly effort: number;
  /** Whether to make do with walkers that seldom arrive, and with a step that is too long. */
  readonly takesSparse: boolean;
  readonly takesSteep: boolean;
}

function* settlingOf(
  model: MarkovModel,
  stepping: Stepping,
  fate: Fate,
  tol: number,
  returning: number,
): Sliced<number> {
  const mostSteps = Math.min(MOST_SPAN / 2, lastStepOf(stepping) - stepping.warmSteps);
  // The model knows nothing of a discount, which ends the wait by itself.
  if (fate.kind === "escapes" && isTimed(stepping) && fate.fades) return 0;
  if (fate.kind !== "escapes" && !hasRateOf(stepping.problem, fate)) return Infinity;
  // A law's own particles cross too, and change the rate for as long as they stay away.
  const isLawMoved = returning > 0 && (yield* model.chanceWithin(returning)) > LAW_SHARE * tol;
  const own = yield* model.settlingSteps(SETTLING_SHARE * tol, isTimed(stepping), mostSteps);
  return stepping.step * Math.max(own, isLawMoved ? returning : 0);
}

/** `undefined` if the walkers could not climb to the event. */
export function* surveyOf(
  scout: Scout,
  stepping: Stepping,
  coordinates: Coordinates,
  fate: Fate,
  attempt: Attempt,
): Sliced<Survey | undefined> {
  const { moves, firstHit, returning, isSparse, diverged } = yield* explore(
    scout,
    stepping,
    coordinates,
    fate,
    attempt.effort,
  );
  if (diverged) throw new Diverged();
  if (firstHit === undefined || (isSparse && !attempt.takesSparse)) return undefined;
  const { problem, step, warmSteps } = stepping;
  const { horizon, warmup = 0 } = problem;
  const terms = { step, horizon: horizon < NO_HORIZON ? horizon - warmup : Infinity, escapes: fate.kind === "escapes" };
  const model = new MarkovModel(moves, terms, scout.session.meter);
  const arrival = step * Math.max(firstHit, 1);
  const discount = 1 / Math.max(4 * arrival, fate.kind === "settles" ? fate.time : 0);
  const purpose = { discount, looksAhead: !terms.escapes, needsRate: hasRateOf(problem, fate) };
  const score = yield* scoreOf(model, moves, purpose);
  if (!score || (score.steepness > TOO_STEEP && !attempt.takesSteep)) return undefined;
  const span = lastStepOf(stepping) - warmSteps;
  const times = { min: warmup, max: horizon, points: Math.min(span + 1, TIMES), interpolation: "linear" } as const;
  const timed =
    span > NEAR_STEPS
      ? undefined
      : timedBinningOf(yield* model.untilHorizon(span, times.points), times, model.axes, moves);
  const outlook = {
    fate,
    firstHit: arrival,
    settling: yield* settlingOf(model, stepping, fate, scout.question.target.tol, returning),
  };
  return { coordinates, moves, step, purpose, score: { ...score, timed }, outlook };
}
