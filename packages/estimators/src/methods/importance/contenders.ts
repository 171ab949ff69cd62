import { LEARNED } from "@girsanov/controls/internal";
import type { Control } from "@girsanov/sde";
import { fittedControls } from "../../audit/mend.js";
import { isProbability, type Setup } from "../../contract/setup.js";
import { Learner } from "../../learning/learn.js";
import type { Decisions } from "../../planning/draft.js";
import type { Exploration } from "../../planning/explorer.js";
import { firstSizes, growPilot, HALF_THE_STEPS, knowsVariance, PILOT_OPERATIONS } from "../../planning/first-pilot.js";
import { type Pilot, type Pilots, tailShape } from "../../planning/pilots.js";
import { explorationOf, hasLevels, hasScore, isGrowing, plainPilot, splittingOf } from "../../planning/splitting.js";
import { type Builder, type Candidate, canLearn, samplerName } from "../../sampling/controls.js";
import { costOf, withSteps } from "../../sampling/cost.js";
import { REJECTED_SHAPE } from "../../statistics/tail.js";
import type { Contender, Race } from "./race.js";
import { inefficiency, isGood, type Trial, TRIAL_OPERATIONS, tryOut } from "./trial.js";

/** Most controls are built within this many operations, about a second. The first has them to itself. */
const HEAD_START = 8e9;
/** Handicaps. */
const [SECOND_CHOICE, LAST_CHOICE] = [4, 8];
/** Of a control's components. */
const MOST_SHARPENED = 4;
/** A learned control is improved, so many times at most, if its tail is doubted or its relative variance is above this. */
const [MOST_IMPROVED, POOR_VARIANCE] = [3, 30];
/** A learned control's trial costs little beside its fit, however large the system. */
const LEARNED_SAMPLES = 1024;
/** A run needs at least this many times the samples of a pilot that does not yet know its variance. */
const RUN_OVER_PILOT = 200;
const MOST_TRIAL_OPERATIONS = PILOT_OPERATIONS / 4;
/** Enough for a rough answer, and for the order of the cost. */
const TRIAL_REPLICAS = 8;

const [FITTED, LEARNING] = ["a fitted control", "the control learned"];

const isUnusable = (pilot: Pilot): boolean => inefficiency(pilot) === Infinity || tailShape(pilot) > REJECTED_SHAPE;

type Turns = Contender["turns"];

/** The ways to sample that `auto` lets compete. */
export class Contenders {
  /** Whether paths with no control turn NaN or infinite on every grid, which no control can mend. */
  hasBlownUp = false;
  /** Whether the parts of the answer kept growing as far as such paths were followed. */
  isGrowing = false;
  private hasLearned = false;

  constructor(
    private readonly pilots: Pilots,
    private readonly decisions: Decisions,
    private readonly race: Race,
  ) {}

  /** Whether a system's control is still to be learned. */
  get mayYetLearn(): boolean {
    return this.isSystem && !this.hasLearned && this.race.waiting.some(({ name }) => name === LEARNING);
  }

  get isSystem(): boolean {
    return (this.pilots.question.setup.problem?.particles ?? 1) > 1;
  }

  /** The constructions, of which the later in `auto`'s order are the less likely to be best. */
  enterConstructions(builders: readonly Builder[]): void {
    builders.forEach((builder, place) =>
      this.race.enter({
        name: `the control ${builder.name}`,
        turns: this.constructed(builder),
        delay: place > 0 ? HEAD_START * (1 - 2 ** -place) : 0,
        handicap: (1 + place / 2) * (builder.isOpenLoop ? LAST_CHOICE : 1),
      }),
    );
  }

  /**
   * What needs no construction: plain sampling, splitting, and a control that is fitted to splitting's paths. Splitting
   * moves every normal of a sample, which is cheap for one path and dear for a system.
   */
  enterSampled(): void {
    const handicap = this.isSystem && canLearn(this.pilots.question.setup) ? SECOND_CHOICE * LAST_CHOICE : 1;
    this.race.enter({ name: FITTED, turns: this.sampled(), delay: HEAD_START, handicap });
  }

  /** For a system it is the likeliest to serve, and its operations run on every core. */
  enterLearned(): void {
    const handicap = this.isSystem ? 0.5 : SECOND_CHOICE;
    const isWanted = (): boolean => {
      const { leader } = this.race;
      if (!this.hasLearned || !leader || leader.isDoubtful || inefficiency(leader.pilot) === Infinity) return true;
      return leader.pilot.stats.innerVariance > POOR_VARIANCE;
    };
    this.race.enter({
      name: LEARNING,
      turns: this.learned(),
      delay: Math.max(handicap, 1) * HEAD_START,
      handicap,
      isWanted,
    });
  }

  /** The same from an audit's paths, with the control that missed some of them as a part of the fit. */
  enterMended(failed: Candidate, missed: Parameters<typeof fittedControls>[2]): void {
    this.race.enter({ name: FITTED, turns: this.mended(failed, missed), delay: 0, handicap: 1 });
  }

  private async *constructed({ build }: Builder): Turns {
    const candidate = yield* this.pilots.session.inTurns(build());
    if (candidate) yield* this.grown(await tryOut(this.pilots, candidate));
  }

  /** The trial, and then what more samples or finer grids make of it. */
  private async *grown({ candidate, pilot }: Trial): Turns {
    const { pilots, race } = this;
    const { setup } = candidate;
    yield { candidate, pilot };
    if (pilot.stats.diverged > 0 || pilot.stats.hits === 0 || !pilot.stats.gridsAgree) return;
    // A pilot with too few weighty samples to tell its variance grows, for as long as it might yet be the best.
    while (!knowsVariance(pilot.stats)) {
      const [{ job }, cost] = [pilot, costOf(setup, pilot.job)];
      if (4 * cost > MOST_TRIAL_OPERATIONS || RUN_OVER_PILOT * cost > race.cost) return;
      pilot = await growPilot(pilots, pilot, 4 * cost);
      if (pilot.job === job) return;
      yield { candidate, pilot };
    }
    // One outlier can end the first search for a finer grid, which is also the first cure for a heavy tail.
    for (const factor of pilots.question.fixed.steps === undefined ? [4, 16] : []) {
      const sizes = withSteps(firstSizes(pilots, setup), factor * pilot.job.steps);
      if (costOf(setup, sizes) > MOST_TRIAL_OPERATIONS) return;
      pilots.session.activity = `trying ${samplerName(setup)} on a finer grid`;
      yield { candidate: { ...candidate }, pilot: await pilots.aside().run(setup, sizes, HALF_THE_STEPS) };
    }
  }

  /** It first sharpens the best control so far, if there is one that works. */
  private async *learned(): Turns {
    const [pilots, { leader }] = [this.pilots.aside(), this.race];
    const { setup } = pilots.question;
    const plain = await plainPilot(pilots);
    const isCommon = isProbability(setup) && isGood(plain) && pilots.question.options.control !== LEARNED;
    if (plain.stats.diverged > 0 || isCommon) return;
    const base =
      leader && inefficiency(leader.pilot) < Infinity
        ? (leader.candidate.setup.control as Control | undefined)
        : undefined;
    const canSharpen =
      base && base.components.length <= MOST_SHARPENED && base.components.every(({ outlier }) => !outlier);
    const starts = [...(canSharpen ? [base] : []), undefined, undefined];
    for (const [number, from] of starts.entries()) {
      let isAstray = false;
      pilots.session.activity = from ? `sharpening the control ${from.name}` : "learning a control";
      const learner = await Learner.open(pilots, plain.job, number);
      let control = yield* from ? learner.sharpen(from) : learner.learn();
      const least = { steps: learner.school.grid.steps, samples: LEARNED_SAMPLES };
      for (let improved = 0; control; improved++) {
        this.hasLearned = true;
        const candidate = { ...(from && leader!.candidate), setup: { ...setup, control } as Setup };
        const trial = await tryOut(this.pilots, candidate, least);
        yield* this.grown(trial);
        // A fit that improving has not made usable went astray early, and other draws seldom do the same.
        isAstray = !from && improved > 0 && number < starts.length - 1 && isUnusable(trial.pilot);
        if (isAstray) break;
        pilots.session.activity = "learning a control";
        control = improved < (from ? 1 : MOST_IMPROVED) && learner.mayImprove ? yield* learner.improve() : undefined;
      }
      if (!from && !isAstray) return;
    }
  }

  private async *sampled(): Turns {
    // On streams of their own, these change no draw of a control that wins.
    const pilots = this.pilots.aside();
    const { setup } = pilots.question;
    const plain = { candidate: { setup }, pilot: await plainPilot(pilots) };
    const { job, stats } = plain.pilot;
    this.hasBlownUp = stats.diverged > 0;
    if (stats.diverged > 0 || !stats.gridsAgree) return yield plain;
    if (stats.hits > 0) plain.pilot = await growPilot(pilots, plain.pilot, TRIAL_OPERATIONS);
    // Rare large values may hide from a plain pilot of an expectation, which should then not end a construction's work.
    const isTelling =
      isProbability(setup) || this.race.waiting.every(({ name }) => name === FITTED || name === LEARNING);
    if (isTelling) yield plain;
    const exploration = yield* explorationOf(pilots, job);
    this.isGrowing = isGrowing(exploration);
    if (this.isGrowing) return;
    const split = await this.split(pilots, exploration);
    if (!split) return yield plain;
    yield split;
    yield* this.fitted(plain.candidate, exploration);
  }

  private async *mended(failed: Candidate, missed: Parameters<typeof fittedControls>[2]): Turns {
    const pilots = this.pilots.aside();
    const isUsers = hasScore(pilots.question.setup);
    yield await this.split(pilots, isUsers ? yield* explorationOf(pilots, missed.explorer.grid) : missed);
    yield* this.fitted(failed, missed);
  }

  /** A trial of splitting on an exploration's levels, if there are any. */
  private async split(pilots: Pilots, exploration: Exploration): Promise<Trial | undefined> {
    const splitting = isGrowing(exploration) ? undefined : splittingOf(exploration, this.decisions);
    if (!splitting || !hasLevels(splitting)) return undefined;
    const setup = { ...pilots.question.setup, splitting };
    const { laws, ...sizes } = withSteps(firstSizes(pilots, setup), exploration.explorer.steps);
    const few = laws ? { samples: 1, laws: { ...laws, count: TRIAL_REPLICAS } } : { samples: TRIAL_REPLICAS };
    pilots.session.activity = "trying splitting";
    const coarse = pilots.question.fixed.steps === undefined ? HALF_THE_STEPS : undefined;
    return { candidate: { setup }, pilot: await pilots.run(setup, { ...sizes, ...few }, coarse) };
  }

  private async *fitted(base: Candidate, paths: Parameters<typeof fittedControls>[2]): Turns {
    for await (const candidate of fittedControls(this.pilots, base, paths))
      yield* candidate ? this.grown(await tryOut(this.pilots, candidate)) : [undefined];
  }
}
