import type { Control } from "@girsanov/sde";
import type { Stepping } from "../../ensemble/simulator.js";
import type { Coordinates } from "./coordinates.js";
import type { Fate } from "./fate.js";
import { steppingOf, wantedStepOf } from "./grid.js";
import type { Score } from "./score.js";
import type { Scout } from "./scout.js";
import { type Survey, surveyOf } from "./survey.js";
import { type Trial, Trier, WILD_SCATTER } from "./trial.js";

const [MOST_ATTEMPTS, MOST_EFFORT] = [5, 3];
/** A score of more bins than this is likelier to come from walkers that could hardly climb than from so rare an event. */
const MANY_BINS = 200;
/** The change of a climbing walker's log worth in one step of the coarsest grid, unless the problem asks for a shorter. */
const STEEPNESS = 1.55;

/** The coarsest grid has other dynamics than the finer ones. */
export class TooCoarse extends Error {}

export interface Entry extends Trial {
  /** Its score or its control, as a sentence names it. */
  readonly source: string;
  readonly coordinates: Coordinates;
  readonly trier: Trier;
}

/** Finds the grid on which walkers can climb, and tries scores on it. */
export class Search {
  stepping: Stepping;
  /** Once a score has served, the grid stays, so that all trials are of one answer. */
  private isGridFixed: boolean;
  /** That of the last exploration that served. */
  private effort = 0;

  constructor(
    private readonly scout: Scout,
    private readonly coarsest: Stepping,
    private readonly fate: Fate,
    /** Whether it may throw `TooCoarse`. */
    private readonly mayRestart: boolean,
  ) {
    this.stepping = coarsest;
    this.isGridFixed = scout.question.fixed.step !== undefined;
  }

  /** `undefined` if no walker reaches the event. Unless it `persists`, it leaves hard work to other coordinates. */
  async survey(coordinates: Coordinates, persists: boolean): Promise<Survey | undefined> {
    const { scout, coarsest } = this;
    scout.session.activity = `exploring along ${coordinates.name}`;
    this.takeStep(wantedStepOf(coarsest));
    for (
      let [attempt, effort] = [0, this.effort];
      attempt < (persists ? MOST_ATTEMPTS : 2) && effort <= MOST_EFFORT;
      attempt++
    ) {
      const isLast = attempt === MOST_ATTEMPTS - 1 || effort === MOST_EFFORT;
      const terms = { effort, takesSparse: isLast, takesSteep: isLast || this.isGridFixed };
      const survey = await scout.session.compute(surveyOf(scout, this.stepping, coordinates, this.fate, terms));
      if (survey && (persists || survey.score.logSpreads.length <= MANY_BINS)) {
        const ratio = STEEPNESS / survey.score.steepness;
        this.takeStep(Math.min(survey.step * ratio * ratio, wantedStepOf(coarsest)));
        this.effort = effort;
        return survey;
      }
      // A step that is too long is the likeliest reason, and cells that are too wide the next.
      if (attempt > 0 || this.isGridFixed) effort++;
      this.takeStep(wantedStepOf(this.stepping) / (attempt > 0 ? 2.5 : 4));
    }
    return undefined;
  }

  async entry({ coordinates, outlook, step }: Survey, source: string, score: Score, control?: Control): Promise<Entry> {
    this.scout.session.activity = `trying ${source}`;
    const steepness = score.steepness * Math.sqrt(this.stepping.step / step);
    const trier = new Trier(this.scout, this.stepping, outlook);
    const { pilot, isSettled } = await trier.trial(coordinates.formulas, { ...score, steepness }, control);
    if (isSettled && pilot.scatter < WILD_SCATTER && !this.isGridFixed) {
      if (!control && this.mayRestart && (await trier.isTooCoarse(pilot))) throw new TooCoarse();
      this.isGridFixed = true;
    }
    return { pilot, isSettled, source, coordinates, trier };
  }

  private takeStep(step: number): void {
    if (!this.isGridFixed) this.stepping = steppingOf(this.coarsest.problem, this.coarsest.scheme, step);
  }
}
