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
import { type Purpose, type Score, scoreOf, timedBinningOf, type ValueFunctions } from "./score.js";
import type { Scout } from "./scout.js";
import { isTimed, MOST_LONGEST, type Outlook, reachesHorizon, type Trial, Trier, WILD_SCATTER } from "./trial.js";

/** Walkers that stall, or whose worth changes by more than this in the log in one step, try again with shorter steps. */
const [TOO_STEEP, MOST_ATTEMPTS, MOST_EFFORT] = [2.4, 5, 3];
/** That of the coarsest grid, unless the problem asks for a shorter step. */
const STEEPNESS = 1.55;
/** The part of the tolerance that the model's burn-in may leave, and the most steps that it may take. */
const [SETTLING_SHARE, MOST_SETTLING_STEPS] = [0.1, 2 ** 16];

/** A horizon within these steps gets a score that knows the time, at so many times. */
const [NEAR_STEPS, TIMES] = [512, 33];
/** A tail can be cut only once the log of the weight that is left is below this. */
const LOG_DRAINED = -5;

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
  readonly survey: Survey;
  readonly stepping: Stepping;
}

/** Fits scores to what exploring walkers do, and tries them. */
export class Search {
  /** Once a score has served, the grid stays, so that all trials are of one answer. */
  private isGridFixed: boolean;
  /** That of the last exploration that served. */
  private effort = 0;
  private readonly coarsest: Stepping;

  constructor(
    private readonly scout: Scout,
    public stepping: Stepping,
    private readonly fate: Fate,
  ) {
    this.coarsest = stepping;
    this.isGridFixed = scout.question.fixed.step !== undefined;
  }

  /** `undefined` if no walker reaches the event. Unless it `persists`, it leaves hard work to other coordinates. */
  async survey(coordinates: Coordinates, persists: boolean): Promise<Survey | undefined> {
    if (!this.isGridFixed) this.stepping = this.coarsest;
    const [{ session }, first] = [this.scout, this.stepping];
    session.activity = `exploring along ${coordinates.name}`;
    for (let [attempt, effort] = [0, this.effort]; ; attempt++) {
      const isLast = attempt === MOST_ATTEMPTS - 1 || effort === MOST_EFFORT;
      const exploration = await session.compute(explore(this.scout, this.stepping, coordinates, this.fate, effort));
      if (exploration.diverged) throw new Diverged();
      const survey =
        exploration.firstHit === undefined || (exploration.isSparse && !isLast)
          ? undefined
          : await this.modelled(coordinates, exploration, isLast || this.isGridFixed);
      if (survey) {
        this.effort = effort;
        const { steepness } = survey.score;
        const step = Math.min(survey.step * ((STEEPNESS * STEEPNESS) / (steepness * steepness)), first.step);
        if (!this.isGridFixed) this.stepping = steppingOf(first.problem, first.scheme, step);
        return survey;
      }
      if (isLast || (attempt > 0 && !persists)) return void (this.stepping = first);
      // A step that is too long is the likeliest reason, and cells that are too wide the next.
      if (attempt > 0 || this.isGridFixed) effort++;
      if (!this.isGridFixed)
        this.stepping = steppingOf(first.problem, first.scheme, this.stepping.step / (attempt > 0 ? 2.5 : 4));
    }
  }

  /** The survey's score from other value functions. */
  rescored({ exploration, purpose }: Survey, functions: ValueFunctions): Promise<Score | undefined> {
    return this.scout.session.compute(scoreOf(functions, exploration.moves, purpose));
  }

  async entry(survey: Survey, source: string, score: Score, control?: Control): Promise<Entry> {
    const { coordinates, outlook, step } = survey;
    this.scout.session.activity = `trying ${source}`;
    const steepness = score.steepness * Math.sqrt(this.stepping.step / step);
    const trier = new Trier(this.scout, { ...this.stepping, control }, outlook);
    const trial = await trier.trial(coordinates.formulas, { ...score, steepness });
    this.isGridFixed ||= trial.isSettled && trial.scatter < WILD_SCATTER;
    return { ...trial, stepping: this.stepping, source, survey };
  }

  async enlarged(entry: Entry): Promise<Entry> {
    return { ...entry, ...(await new Trier(this.scout, entry.stepping, entry.survey.outlook).enlarged(entry)) };
  }

  /** Whether no replica that can be afforded would outlast the paths, and there is no other way to tell their tail. */
  isEndless({ outlook: { fate, settling } }: Survey): boolean {
    const { stepping } = this;
    const fades = fate.kind === "escapes" || fate.kind === "drains" || (isTimed(stepping) && fate.fades);
    const logLeft = (fate.logLeft * MOST_LONGEST * stepping.step) / fate.time;
    return settling === Infinity && !fades && !reachesHorizon(stepping) && logLeft > LOG_DRAINED;
  }

  /** Why there is no answer, if replicas never became long enough, or there is no trial since they never would. */
  warningOf({ isTrapped }: Survey, trial?: Trial): Warning {
    const { problem, step } = this.stepping;
    if (trial?.totals.open.hits === 0) return unreached(problem);
    const time = (trial?.span ?? MOST_LONGEST) * step;
    return isTrapped ? slowTrap(problem, time) : unsettled(problem, time, stoppingOf(problem).separation !== undefined);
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
    const lastSpan = lastStepOf(stepping) - warmSteps;
    const times = {
      min: problem.warmup ?? 0,
      max: problem.horizon,
      points: Math.min(lastSpan + 1, TIMES),
      interpolation: "linear",
    } as const;
    const logs = lastSpan <= NEAR_STEPS ? await session.compute(model.untilHorizon(lastSpan, times.points)) : undefined;
    const timed = logs && timedBinningOf(logs, times, model.axes, exploration.moves);
    const mostSteps = Math.min(MOST_SETTLING_STEPS, lastSpan);
    const settling = hasRate
      ? step *
        (await session.compute(model.settlingSteps(SETTLING_SHARE * question.target.tol, isTimed(stepping), mostSteps)))
      : Infinity;
    return {
      coordinates,
      exploration,
      step,
      purpose,
      score: { ...score, timed },
      outlook: { fate, firstHit, settling },
      isTrapped: hasRate && settling === Infinity,
    };
  }
}
