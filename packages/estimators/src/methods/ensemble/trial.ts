import { namesIn } from "@girsanov/model/formula";
import { isIntegral } from "@girsanov/model/internal";
import { portableLog } from "@girsanov/rng";
import { type Job, type Level, MAX_STEPS } from "../../contract/job.js";
import type { Ensemble, Setup } from "../../contract/setup.js";
import type { Totals } from "../../contract/sums.js";
import { lastStepOf, type Stepping } from "../../ensemble/simulator.js";
import { stoppingOf } from "../../ensemble/stopping.js";
import { Stopped } from "../../runtime/session.js";
import { ensembleSampler } from "../../sampling/ensemble.js";
import { Answer } from "./answer.js";
import type { Fate } from "./fate.js";
import { differenceOf, type Figure, standardErrorOf } from "./figure.js";
import { Ladder } from "./ladder.js";
import type { Score } from "./score.js";
import type { Scout } from "./scout.js";
import { turnsOf } from "./waiting.js";

/** A pilot grows to the second count, unless that is dear and its replicas scatter by less than this. */
const [FIRST_REPLICAS, REPLICAS, SMALL_SCATTER, CHEAP_OPERATIONS] = [8, 24, 0.3, 4e9];
/** Long replicas average over time, and so need fewer walkers in each bin. */
const [WALKERS_IN_BIN, LEAST_IN_BIN, USUAL_STEPS] = [12, 4, 1500];
const [USUAL_WALKERS, LEAST_WALKERS, MOST_WALKERS] = [256, 96, 2 ** 14];
/** Replicas that scatter by more than the first are skewed, and get the walkers that should bring them to the second. */
const [MOST_SCATTER, GOOD_SCATTER, MOST_ENLARGEMENTS] = [0.8, 0.5, 3];
export const WILD_SCATTER = 1.2;
/** A climbing walker's worth should change by about this, in the log, between resamplings. */
const [STEEPNESS, MOST_STRIDE, STEERED_STRIDE] = [0.9, 2, 2];
/** Replicas of more steps than this scatter little, so that it pays to resample them less often, and to pilot fewer. */
const [LONG_STEPS, LONG_STEEPNESS] = [2 ** 13, 1.1];
/** A replica lasts this many times as long as plain paths took to mix, or as the model took to settle. */
const [MIXINGS, SETTLINGS] = [2, 2.3];
/** Late bins take over when the model has settled, and both of the last windows must come after that. */
const LATE_SETTLINGS = 4;
/** The parts of the tolerance that a cut tail may leave out, and below which an exponential one need not have settled. */
const [CUT_SHARE, NEGLIGIBLE_SHARE] = [0.1, 0.1];
/** Windows agree if they differ by less than this and so many standard errors. */
const [AGREEMENT, AGREEING_ERRORS] = [0.2, 2.5];
const STEERED_GROWTH = 8;
/** The longest replica that is tried takes these operations, within these steps. */
const [REPLICA_OPERATIONS, LEAST_LONGEST] = [6e9, 2 ** 12];
export const MOST_LONGEST = 2 ** 17;

type Resampling = Omit<Ensemble, "step" | "warmSteps" | "coordinates">;

/** Replicas of one setup on its coarsest grid. */
export interface Pilot {
  readonly setup: Setup;
  /** The coarsest steps after the warm-up. */
  readonly span: number;
  readonly level: Level;
  readonly totals: Totals;
  readonly stream: number;
}

export interface Trial extends Pilot {
  readonly value: Figure;
  /** One replica's standard deviation, over the answer. */
  readonly scatter: number;
  /** Whether the replicas are long enough for their tail. */
  readonly isSettled: boolean;
}

/** What the exploration foretells, in time. */
export interface Outlook {
  readonly fate: Fate;
  readonly firstHit: number;
  /** When a constant rate of stopping would give the answer; Infinity if never, or too late. */
  readonly settling: number;
}

/** Whether the observable grows with the time that a path takes. */
export function isTimed({ problem }: Stepping): boolean {
  return [...namesIn(problem.observable.formula)].some((name) => name === "t" || isIntegral(name));
}

/** A horizon that is not too far settles all, at a cost in proportion. */
export const reachesHorizon = (stepping: Stepping): boolean => 4 * lastStepOf(stepping) <= MAX_STEPS;

/** Tries a score: finds how long its replicas must be, and how many walkers they need. */
export class Trier {
  private readonly lastSpan: number;

  constructor(
    private readonly scout: Scout,
    private readonly stepping: Stepping,
    private readonly outlook: Outlook,
  ) {
    this.lastSpan = lastStepOf(stepping) - stepping.warmSteps;
  }

  /** The score's steepness is for one step of this grid. */
  async trial(coordinates: Ensemble["coordinates"], score: Score): Promise<Trial> {
    const { problem, scheme, control, step, warmSteps } = this.stepping;
    const ensemble = { step, warmSteps, coordinates, ...(control ? steered(score) : this.unsteered(score)) };
    return this.tried({ problem, ...(scheme !== "euler" && { scheme }), ...(control && { control }), ensemble });
  }

  /** The same with more walkers, if its replicas scatter so much that they must be skewed. */
  async enlarged(trial: Trial): Promise<Trial> {
    for (let round = 0; round < MOST_ENLARGEMENTS && trial.scatter > mostScatterOf(trial.setup.ensemble!); round++) {
      const { setup, scatter } = trial;
      if (setup.ensemble!.walkers >= MOST_WALKERS) break;
      const factor = Math.min(Math.max((scatter / GOOD_SCATTER) * (scatter / GOOD_SCATTER), 2.5), 4);
      trial = await this.tried(withWalkers(setup, Math.min(factor * setup.ensemble!.walkers, MOST_WALKERS)));
    }
    return trial;
  }

  private async tried(setup: Setup): Promise<Trial> {
    const trial = await this.lengthened(setup);
    const isCheap = ensembleSampler.cost(this.jobOf(trial, 0, REPLICAS)).operations < CHEAP_OPERATIONS;
    if (!trial.isSettled || trial.value.log === Infinity || (trial.scatter < SMALL_SCATTER && !isCheap)) return trial;
    return { ...this.judged(await this.extended(trial, REPLICAS)), isSettled: true };
  }

  private unsteered({ score, logSpreads, steepness, late, timed }: Score): Resampling {
    const [{ problem }, { fate, settling, firstHit }] = [this.stepping, this.outlook];
    const tail = fate.kind === "escapes" ? "escaped" : settling < Infinity ? "exponential" : "drained";
    const [span, start] = [this.firstSpan({ tail }), problem.warmup ?? 0];
    const aim = Math.min(span, this.lastSpan) > LONG_STEPS ? LONG_STEEPNESS : STEEPNESS;
    const usual = Math.max(WALKERS_IN_BIN * logSpreads.length, USUAL_WALKERS);
    const least = Math.max(LEAST_IN_BIN * logSpreads.length, LEAST_WALKERS);
    return {
      walkers: inLanes(Math.max(usual * Math.min(USUAL_STEPS / Math.min(span, this.lastSpan), 1), least)),
      stride: Math.min((aim * aim) / (steepness * steepness), MOST_STRIDE),
      score,
      logSpreads,
      tail,
      ...(late && tail === "exponential" && { late: { ...late, from: start + Math.max(settling, firstHit) } }),
      ...(timed && this.lastSpan < 1.5 * span && { late: { ...timed, from: start } }),
    };
  }

  /** Doubles the replicas' length until the tail can be told, or the horizon is reached. */
  private async lengthened(setup: Setup): Promise<Trial> {
    const first = this.firstSpan(setup.ensemble!);
    const hasRate = setup.ensemble!.tail === "exponential";
    let span = first;
    const { operations } = ensembleSampler.cost(this.jobOf(this.blank(setup, span), 0, 1));
    const affordable = Math.min(Math.max((span * REPLICA_OPERATIONS) / operations, LEAST_LONGEST), MOST_LONGEST);
    // A control that lets paths linger in a trap is not worth waiting for.
    const longest = setup.control ? STEERED_GROWTH * span : affordable;
    const isBounded = reachesHorizon(this.stepping);
    for (;;) {
      if (this.lastSpan < 1.5 * span || (span > longest && isBounded)) span = this.lastSpan;
      else span = Math.min(span, 2 * MOST_LONGEST);
      const trial = this.judged(
        await this.extended(this.blank(setup, span), span > LONG_STEPS ? FIRST_REPLICAS / 2 : FIRST_REPLICAS),
      );
      // Replicas that scatter wildly cannot show whether they are long enough.
      const isWild = trial.scatter > WILD_SCATTER && (setup.control !== undefined || span > first || hasRate);
      if (trial.isSettled || isWild || trial.totals.open.diverged > 0) return trial;
      if (hasRate && span >= this.leastCutSpan()) {
        const drained = this.judged({
          ...trial,
          setup: { ...setup, ensemble: { ...setup.ensemble!, tail: "drained" } },
        });
        if (drained.isSettled) return drained;
      }
      if ((span *= 2) > longest && !isBounded) return trial;
    }
  }

  private firstSpan({ tail, late }: Pick<Ensemble, "tail" | "late">): number {
    const [{ fate, firstHit, settling }, { step, problem }] = [this.outlook, this.stepping];
    const time =
      tail === "exponential"
        ? Math.max(
            fate.kind === "settles" ? MIXINGS * fate.time : 0,
            late ? LATE_SETTLINGS * Math.max(settling, firstHit) : SETTLINGS * settling,
            3 * firstHit,
          )
        : 4 * firstHit;
    const steps = Math.max(time / step, tail === "exponential" ? 0 : this.leastCutSpan(), 16);
    // Each window has whole periods, or whole strides.
    const { period } = stoppingOf(problem);
    const unit = 4 * (tail === "exponential" && period > 0 ? period / step : 1);
    return Math.round(unit * Math.ceil(steps / unit));
  }

  /** A tail can be cut only after the observable's last turn in time, and only if it is 0 for those that have left. */
  private leastCutSpan(): number {
    const [{ problem, step }, { fate }] = [this.stepping, this.outlook];
    const { warmup = 0, horizon, observable } = problem;
    if (fate.kind === "escapes" && !fate.fades && this.lastSpan < MAX_STEPS) return this.lastSpan;
    return (2 * ((turnsOf(observable.formula, warmup + step, horizon).at(-1) ?? warmup) - warmup)) / step;
  }

  private judged(pilot: Pilot): Trial {
    const { setup, level, totals } = pilot;
    const answer = new Answer(setup, level, totals);
    const value = answer.value();
    const scatter = standardErrorOf([[1, value]], value.log) * Math.sqrt(level.samples);
    const { tol, absTol } = this.scout.question.target;
    const logAllowed = Math.max(portableLog(tol) + value.log, portableLog(absTol));
    const agrees = (last: Figure, earlier: Figure): boolean => {
      const { gap, error } = differenceOf(last, earlier);
      return Math.abs(gap) < AGREEMENT + Math.min(AGREEING_ERRORS * error, 0.6);
    };
    const hasLevelled = (): boolean =>
      agrees(value, answer.value(true)) &&
      (answer.logTail < logAllowed + portableLog(NEGLIGIBLE_SHARE) || agrees(answer.rate(), answer.rate(true)));
    const isCut =
      answer.logRemainder <= logAllowed + portableLog(CUT_SHARE) &&
      (answer.isExponential || pilot.span >= this.leastCutSpan());
    const isSettled =
      answer.isComplete ||
      value.log === Infinity ||
      (totals.open.hits > 0 && isCut && (!answer.isExponential || hasLevelled()));
    return { ...pilot, value, scatter: scatter >= 0 ? scatter : Infinity, isSettled };
  }

  private blank(setup: Setup, span: number): Pilot {
    // The pilot's grid is fine enough to resample as often as the run's will, and for a control to act.
    const level = new Ladder(setup, this.scout.question, span).level(
      setup.control ? 2 : Math.min(Math.ceil(0.8 / setup.ensemble!.stride), 4),
      0,
    );
    return { setup, span, level, totals: ensembleSampler.empty, stream: this.scout.nextStream() };
  }

  private jobOf({ setup, level, stream }: Pilot, first: number, samples: number): Job {
    return { ...level, setup, samples, first, stream, seed: this.scout.question.seed };
  }

  private async extended(pilot: Pilot, samples: number): Promise<Pilot> {
    const [{ session }, { level }] = [this.scout, pilot];
    const totals = await session.sample(
      ensembleSampler,
      this.jobOf(pilot, level.samples, samples - level.samples),
      pilot.totals,
      (sums) => {
        session.report();
        return sums.open.diverged === 0;
      },
    );
    if (session.stopped) throw new Stopped();
    return { ...pilot, level: { ...level, samples }, totals };
  }
}

/** Bins of few walkers make replicas skewed long before they scatter much. */
const mostScatterOf = ({ walkers, logSpreads }: Ensemble): number =>
  walkers < 0.75 * WALKERS_IN_BIN * logSpreads.length ? SMALL_SCATTER : MOST_SCATTER;

const inLanes = (walkers: number): number => 16 * Math.ceil(walkers / 16);

/** Under a control every walker is worth about as much as any other. Resampling only refills the lanes. */
function steered({ score }: Score): Resampling {
  const flat = { ...score, values: score.values.map(() => 0) };
  return { walkers: USUAL_WALKERS, stride: STEERED_STRIDE, score: flat, logSpreads: [0], tail: "drained" };
}

export function withWalkers(setup: Setup, walkers: number): Setup {
  return { ...setup, ensemble: { ...setup.ensemble!, walkers: inLanes(walkers) } };
}
