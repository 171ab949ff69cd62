import type { Prediction } from "@girsanov/controls";
import { NO_HORIZON } from "@girsanov/model/internal";
import type { Control } from "@girsanov/sde";
import { portableExp } from "@girsanov/rng";
import type { Audit, Warning } from "../../contract/result.js";
import type { Coordinates } from "./coordinates.js";
import { designOf } from "./design.js";
import { standardErrorOf } from "./figure.js";
import { INFINITE, unreached } from "./findings.js";
import type { Score } from "./score.js";
import type { Scout } from "./scout.js";
import { Diverged, type Entry, type Search, type Survey } from "./search.js";
import { Stationary } from "./stationary.js";
import { WILD_SCATTER } from "./trial.js";

// Any score is unbiased, but one that hides a way to the event gives too small an answer in nearly every run, with a
// narrow interval. So a second score, found in another way, is the audit, and the cheapest that misses nothing wins.

/** A further score is tried while the run would cost this many times what the last trial did. */
const [GAIN, ENOUGH_ENTRIES] = [16, 3];
/** A prediction that is good to this factor audits the result itself. */
const TELLING = 1.5;
/** An audit may cost as much as the run, or this: about two seconds. */
const AUDIT_OPERATIONS = 2e10;
/** One answer falls short of another by this many standard errors. */
const SHORT_ERRORS = 3.5;
/** A score is poor if its replicas scatter by more than this, and the user's gives way to one this many times as cheap. */
const [POOR_SCATTER, USERS_HANDICAP] = [1, 2];
const [USERS, STEERED] = ["the file's `score`", "the control of the stationary equations"];

export interface Outcome {
  readonly winner: Entry;
  readonly audit: Audit;
  readonly prediction?: Prediction;
}

export class Contest {
  private readonly entries: Entry[] = [];
  /** Those whose replicas scatter too wildly to be judged. */
  private readonly failures: Entry[] = [];
  private readonly surveyed = new Set<Coordinates>();
  prediction: Prediction | undefined;
  /** The operations of the last trial, those up to its end, and the work up to the end of the first. */
  private lastCost = 0;
  private spent = 0;
  private firstWork = 0;

  constructor(
    private readonly scout: Scout,
    private readonly search: Search,
  ) {}

  async run(found: readonly Coordinates[]): Promise<Outcome | Warning> {
    const [{ session, question }, { search }] = [this.scout, this];
    const { problem } = search.stepping;
    const users = problem.score ? [{ name: USERS, formulas: [problem.score] }] : [];
    // Pilots are too few to show a small part of the answer that a score hides, and the states themselves hide none.
    const isWhole = found[0].toStates !== undefined && question.options.audit !== "off";
    const candidates = isWhole ? [...found, ...users] : [...users, ...found];
    for (const persists of candidates.length > 1 ? [false, true] : [true]) {
      for (const coordinates of persists && this.leader ? [] : candidates) {
        if (!this.wantsMore()) break;
        if (this.surveyed.has(coordinates)) continue;
        const survey = await search.survey(coordinates, persists);
        if (survey) this.surveyed.add(coordinates);
        const verdict = survey && (await this.tryOut(survey));
        if (verdict) return verdict;
      }
    }
    const { leader, prediction, failures } = this;
    const best =
      leader ??
      failures.reduce(
        (least: Entry | undefined, each) => (least && least.scatter <= each.scatter ? least : each),
        undefined,
      );
    if (!best) return unreached(problem);
    const winner = await search.enlarged(best);
    if (!winner.isSettled) return search.warningOf(winner.survey, winner);
    return {
      winner,
      prediction,
      audit: { ...this.verdict(best, question.options.audit), work: session.work - this.firstWork },
    };
  }

  /** The ways to sample on a survey's coordinates, the likeliest first. Each is worked out when it is asked for. */
  private async *waysOf(survey: Survey): AsyncGenerator<readonly [source: string, score: Score, control?: Control]> {
    const [{ session, question }, { search }, { coordinates, exploration, score }] = [this.scout, this, survey];
    const { problem } = search.stepping;
    const own = [
      coordinates.name === USERS ? USERS : `a score from a Markov model of ${coordinates.name}`,
      score,
    ] as const;
    // In a plane the equations cost a second, which without a prediction is worth it only for a second opinion.
    const isLine = coordinates.formulas.length === 1;
    const isOwnFirst = !isLine && problem.horizon < NO_HORIZON && !search.isEndless(survey);
    if (isOwnFirst) yield own;
    session.activity = "solving the stationary equations";
    const stationary = await session.compute(Stationary.of(problem, coordinates, exploration.moves, session.meter));
    this.prediction ??= stationary?.prediction;
    if (search.isEndless(survey)) return;
    if (stationary?.control && question.options.control !== "none" && question.fixed.step === undefined)
      yield [STEERED, score, stationary.control];
    if (!isLine && !isOwnFirst) yield own;
    const solved = stationary && (await search.rescored(survey, stationary));
    if (solved) yield ["a score from the stationary equations", { ...solved, timed: score.timed }];
    if (isLine) yield own;
  }

  /** Tries those while more are wanted. A warning ends the contest. */
  private async tryOut(survey: Survey): Promise<Warning | undefined> {
    const [{ session }, { search }] = [this.scout, this];
    for await (const [source, score, steering] of this.waysOf(survey)) {
      const entry = await search.entry(survey, source, score, steering);
      const { diverged } = entry.totals.open;
      if (diverged > 0 && !steering) {
        this.scout.fault = entry.totals.fault;
        throw new Diverged();
      }
      if (entry.value.log === Infinity) return INFINITE;
      if (entry.isSettled && diverged === 0 && entry.scatter <= WILD_SCATTER) this.entries.push(entry);
      else if (!steering && entry.scatter > WILD_SCATTER) this.failures.push(entry);
      // Another score cannot mend a trap, and may only fail to see it.
      else if (!steering && !this.leader?.setup.control) return search.warningOf(survey, entry);
      [this.lastCost, this.spent] = [session.spent - this.spent, session.spent];
      this.firstWork ||= session.work;
      if (!this.wantsMore()) break;
    }
    return search.isEndless(survey) ? search.warningOf(survey) : undefined;
  }

  /** The cheapest of those that fall short of no other. */
  private get leader(): Entry | undefined {
    const whole = this.entries.filter((entry) => !this.entries.some((other) => fallsShort(entry, other)));
    const rank = (entry: Entry): number => this.costOf(entry) / (entry.source === USERS ? USERS_HANDICAP : 1);
    return whole.reduce(
      (best: Entry | undefined, entry) => (best && !(rank(entry) < rank(best)) ? best : entry),
      undefined,
    );
  }

  private costOf(entry: Entry): number {
    return designOf(this.scout.question, entry).operations;
  }

  private wantsMore(): boolean {
    const [{ leader, entries, lastCost: cost, prediction }, { options, fixed }] = [this, this.scout.question];
    if (!leader) return true;
    const isUnaudited =
      options.audit === "off" || (options.audit !== "on" && fixed.step !== undefined && fixed.samples !== undefined);
    if (isUnaudited && leader.source === USERS) return false;
    if (leader.scatter > POOR_SCATTER || (entries.length < ENOUGH_ENTRIES && this.costOf(leader) > GAIN * cost))
      return true;
    if (prediction && prediction.within! < TELLING && fixed.step === undefined) return false;
    return (
      !isUnaudited &&
      entries.length < 2 &&
      (options.audit === "on" || 2 * cost < Math.max(this.costOf(leader), AUDIT_OPERATIONS))
    );
  }

  private verdict(winner: Entry, option: string | undefined): Omit<Audit, "work"> {
    const [first, other] = [this.entries[0], this.entries.find((entry) => entry !== winner)];
    if (option === "off") return { verdict: "skipped", reason: "It was turned off." };
    const isWhole = winner.survey.coordinates.toStates !== undefined;
    const alone = isWhole
      ? "The score knows every state, so it can hide no way to the event."
      : "A second score would cost too much, or none served.";
    if (!other)
      return {
        verdict: "skipped",
        reason: this.prediction ? "The stationary equations will check the result." : alone,
      };
    if (!fallsShort(first, winner))
      return { verdict: "passed", reason: `Replicas with ${other.source} found no more.` };
    return {
      verdict: "mended",
      reason: `Replicas with ${first.source} missed a part of the answer, so ${winner.source} took its place.`,
      missed: portableExp(winner.value.log - first.value.log) - 1,
    };
  }
}

function fallsShort({ value }: Entry, { value: other }: Entry): boolean {
  const [own, theirs] = [value, other].map((figure) => standardErrorOf([[1, figure]], other.log));
  return (
    value.sign * other.sign >= 0 &&
    1 - portableExp(value.log - other.log) > SHORT_ERRORS * Math.sqrt(own * own + theirs * theirs) + 1e-9
  );
}
