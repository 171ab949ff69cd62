import { NO_HORIZON } from "@girsanov/model/internal";
import type { Control } from "@girsanov/sde";
import type { Warning } from "../../contract/result.js";
import { lastStepOf, type Stepping } from "../../ensemble/simulator.js";
import { stoppingOf } from "../../ensemble/stopping.js";
import type { Coordinates } from "./coordinates.js";
import { type Exploration, explore } from "./explore.js";
import { type Fate, hasRateOf } from "./fate.js";
import { slowTrap, unreached, unsettled } from "./findings.js";
import { steppingOf } from "./grid.js";
import { MarkovModel } from "./markov.js";
import { type Purpose, type Score, scoreOf, type ValueFunctions } from "./score.js";
import type { Scout } from "./scout.js";
import { isTimed, type Outlook, type Trial, Trier } from "./trial.js";

/** Walkers that stall, or whose worth changes by more than this in the log in one step, get steps a quarter as long. */
const [TOO_STEEP, MOST_SHORTENINGS] = [2.4, 3];
/** That of the coarsest grid, unless the problem asks for a shorter step. */
const STEEPNESS = 1.55;
const FIXED_PATIENCE = 8;
/** The part of the tolerance that the model's burn-in may leave, and the most steps that it may take. */
const [SETTLING_SHARE, MOST_SETTLING_STEPS] = [0.1, 2 ** 16];

/** Walkers turned NaN or infinite, which another scheme or a shorter step may mend. */
export class Diverged extends Error {}

/** What an exploration along some coordinates has shown. */
export interface Survey {
  readonly coordinates: Coordinates;
  readonly exploration: Exploration;
  /** That of its walkers. */
  readonly step: number;
  readonly purpose: Purpose;
  readonly score: Score;
  readonly outlook: Outlook;
  /** Whether the model has a trap that fills too slowly to wait for. */
  readonly isTrapped: boolean;
}

export interface Entry extends Trial {
  /** Its score or its control, as a sentence names it. */
  readonly source: string;
}

/** Fits scores to what exploring walkers do, and tries them. */
export class Search {
  /** Once a score has been tried, the grid stays, so that all trials are of one answer. */
  private isGridFixed: boolean;

  constructor(
    private readonly scout: Scout,
    public stepping: Stepping,
    private readonly fate: Fate,
  ) {
    this.isGridFixed = scout.question.fixed.step !== undefined;
  }

  /** `undefined` if no walker reaches the event. */
  async survey(coordinates: Coordinates): Promise<Survey | undefined> {
    const [{ session }, first] = [this.scout, this.stepping];
    session.activity = `exploring along ${coordinates.name}`;
    for (let shortenings = 0; ; shortenings++) {
      const isLast = this.isGridFixed || shortenings === MOST_SHORTENINGS;
      const patience = this.isGridFixed ? FIXED_PATIENCE : 3 ** shortenings;
      const exploration = await session.compute(explore(this.scout, this.stepping, coordinates, this.fate, patience));
      if (exploration.diverged) throw new Diverged();
      const survey =
        exploration.firstHit === undefined || (exploration.isSparse && !isLast)
          ? undefined
          : await this.modelled(coordinates, exploration, isLast);
      if (survey) {
        const { steepness } = survey.score;
        const step = Math.min(survey.step * ((STEEPNESS * STEEPNESS) / (steepness * steepness)), first.step);
        if (!this.isGridFixed) this.stepping = steppingOf(first.problem, first.scheme, step);
        return survey;
      }
      this.stepping = isLast ? first : steppingOf(first.problem, first.scheme, this.stepping.step / 4);
      if (isLast) return undefined;
    }
  }

  /** The survey's score from other value functions. */
  rescored({ exploration, purpose }: Survey, functions: ValueFunctions): Promise<Score | undefined> {
    return this.scout.session.compute(scoreOf(functions, exploration.moves, purpose));
  }

  async entry({ coordinates, outlook, step }: Survey, source: string, score: Score, control?: Control): Promise<Entry> {
    this.scout.session.activity = `trying ${source}`;
    this.isGridFixed = true;
    const steepness = score.steepness * Math.sqrt(this.stepping.step / step);
    const trier = new Trier(this.scout, { ...this.stepping, control }, outlook);
    return { ...(await trier.trial(coordinates.formulas, { ...score, steepness })), source };
  }

  /** Why a trial whose replicas never became long enough has no answer. */
  warningOf(trial: Trial, { isTrapped }: Survey): Warning {
    const { problem, step } = this.stepping;
    if (trial.totals.open.hits === 0) return unreached(problem);
    return isTrapped
      ? slowTrap(problem, trial.span * step)
      : unsettled(problem, trial.span * step, stoppingOf(problem).separation !== undefined);
  }

  private async modelled(
    coordinates: Coordinates,
    exploration: Exploration,
    isLast: boolean,
  ): Promise<Survey | undefined> {
    const {
      fate,
      stepping,
      scout: { session, question },
    } = this;
    const { problem, step, warmSteps } = stepping;
    const span = problem.horizon < NO_HORIZON ? problem.horizon - (problem.warmup ?? 0) : Infinity;
    const model = new MarkovModel(exploration.moves, step, span, session.meter);
    const firstHit = step * Math.max(exploration.firstHit!, 1);
    const hasRate = hasRateOf(problem, fate);
    const time = Math.max(4 * firstHit, fate.kind === "settles" ? fate.time : 0);
    const purpose = { discount: 1 / time, looksAhead: fate.kind !== "escapes", needsRate: hasRate };
    const score = await session.compute(scoreOf(model, exploration.moves, purpose));
    if (!score || (score.steepness > TOO_STEEP && !isLast)) return undefined;
    const mostSteps = Math.min(MOST_SETTLING_STEPS, lastStepOf(stepping) - warmSteps);
    const settling = hasRate
      ? step *
        (await session.compute(model.settlingSteps(SETTLING_SHARE * question.target.tol, isTimed(stepping), mostSteps)))
      : Infinity;
    return {
      coordinates,
      exploration,
      step,
      purpose,
      score,
      outlook: { fate, firstHit, settling },
      isTrapped: hasRate && settling === Infinity,
    };
  }
}
