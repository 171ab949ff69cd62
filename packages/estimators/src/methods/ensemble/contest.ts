import type { Prediction } from "@girsanov/controls";
import { portableExp } from "@girsanov/rng";
import type { Audit, Warning } from "../../contract/result.js";
import type { Coordinates } from "./coordinates.js";
import { designOf } from "./design.js";
import { standardErrorOf } from "./figure.js";
import { INFINITE, POOR_SCORE, unanswered, unreached } from "./findings.js";
import { Lengths, MOST_SPAN } from "./length.js";
import type { Scout } from "./scout.js";
import type { Entry, Search } from "./search.js";
import { Diverged, type Survey } from "./survey.js";
import { WILD_SCATTER } from "./trial.js";
import { USERS, waysOf } from "./ways.js";

// Any score is unbiased, but one that hides a way to the event gives too small an answer in nearly every run, with a
// narrow interval. So a second score, found in another way, is the audit, and the cheapest that misses nothing wins.

/** A further score is tried while the run would cost this many times what the last trial did. */
const [GAIN, ENOUGH_ENTRIES] = [16, 3];
/** An audit may cost as much as the run, or this: about two seconds. */
const AUDIT_OPERATIONS = 2e10;
/** One answer falls short of another by this many standard errors. */
const SHORT_ERRORS = 3.5;
/** A score is poor if its replicas scatter by more than this, and one of a single coordinate must be this many times as cheap. */
const [POOR_SCATTER, LONE_HANDICAP] = [1, 3];

export interface Outcome {
  readonly winner: Entry;
  readonly audit: Audit;
}

const leastOf = (entries: readonly Entry[], rank: (entry: Entry) => number): Entry | undefined =>
  entries.reduce((best: Entry | undefined, entry) => (best && !(rank(entry) < rank(best)) ? best : entry), undefined);

function fallsShort({ pilot: { value } }: Entry, { pilot: { value: other } }: Entry): boolean {
  const [own, theirs] = [value, other].map((figure) => standardErrorOf([[1, figure]], other.log));
  const gap = 1 - portableExp(value.log - other.log);
  return value.sign * other.sign >= 0 && gap > SHORT_ERRORS * Math.sqrt(own * own + theirs * theirs) + 1e-9;
}

export class Contest {
  prediction: Prediction | undefined;
  private readonly entries: Entry[] = [];
  /** Those whose replicas scatter too wildly to be judged. */
  private readonly failures: Entry[] = [];
  /** The operations of the last trial, those up to its end, and the work up to the end of the first. */
  private lastCost = 0;
  private spent = 0;
  private firstWork = 0;

  constructor(
    private readonly scout: Scout,
    private readonly search: Search,
  ) {}

  async run(found: readonly Coordinates[]): Promise<Outcome | Warning> {
    const [{ session, question }, { problem }] = [this.scout, this.search.stepping];
    const users = problem.score ? [{ name: USERS, formulas: [problem.score] }] : [];
    // Pilots are too few to show a small part of the answer that a score hides, and the states themselves hide none.
    const isWhole = found.some(({ toStates }) => toStates) && question.options.audit !== "off";
    const verdict = await this.tryAll(isWhole ? [...found, ...users] : [...users, ...found]);
    const best = this.leader ?? leastOf(this.failures, ({ pilot }) => pilot.scatter);
    if (verdict || !best) return verdict ?? unreached(problem);
    const winner = { ...best, ...(await best.trier.enlarged(best)) };
    if (winner.pilot.totals.open.hits === 0) return unreached(problem);
    if (winner.pilot.scatter > WILD_SCATTER) return POOR_SCORE;
    if (!winner.isSettled) return this.unanswered(winner.trier.lengths, winner.pilot.span);
    return { winner, audit: { ...this.verdict(best), work: session.work - this.firstWork } };
  }

  /** Tries each with little effort, and if none serves those that stalled with more, unless the states themselves did. A warning ends the contest. */
  private async tryAll(candidates: readonly Coordinates[]): Promise<Warning | undefined> {
    const queue = candidates.map((each) => ({
      each,
      persists: candidates.length === 1 || each.toStates !== undefined,
    }));
    for (const [k, { each, persists }] of queue.entries()) {
      const { leader } = this;
      const isWhole =
        leader?.coordinates.toStates &&
        leader.pilot.scatter <= POOR_SCATTER &&
        this.scout.question.options.audit !== "on";
      if (isWhole || !this.wantsMore() || (k >= candidates.length && leader)) break;
      const survey = await this.search.survey(each, persists);
      if (!survey && !persists && !candidates.some(({ toStates }) => toStates)) queue.push({ each, persists: true });
      const verdict = survey && (await this.tryOut(survey));
      if (verdict) return verdict;
    }
    return undefined;
  }

  private async tryOut(survey: Survey): Promise<Warning | undefined> {
    const { scout, search } = this;
    const lengths = new Lengths(search.stepping, survey.outlook);
    for await (const way of waysOf(scout, search.stepping, survey, (found) => (this.prediction ??= found))) {
      const entry = await search.entry(survey, ...way);
      const verdict = this.enter(entry);
      [this.lastCost, this.spent] = [scout.session.spent - this.spent, scout.session.spent];
      this.firstWork ||= scout.session.work;
      if (verdict || !this.wantsMore()) return verdict;
    }
    return lengths.isEndless ? this.unanswered(lengths, MOST_SPAN) : undefined;
  }

  /** A control that fails shows nothing about the problem. */
  private enter(entry: Entry): Warning | undefined {
    const [{ setup, totals, value, scatter, span }, { lengths }] = [entry.pilot, entry.trier];
    const serves = entry.isSettled && scatter <= WILD_SCATTER && totals.open.diverged === 0;
    if (value.log === Infinity) return INFINITE;
    if (serves) this.entries.push(entry);
    if (serves || setup.control) return undefined;
    if (totals.open.diverged > 0) {
      this.scout.fault = totals.fault;
      throw new Diverged();
    }
    if (scatter > WILD_SCATTER) return void this.failures.push(entry);
    // Another score cannot mend a trap, and may only fail to see it.
    const { leader } = this;
    return !leader || (lengths.isTrapped && !leader.pilot.setup.control) ? this.unanswered(lengths, span) : undefined;
  }

  private unanswered({ isTrapped }: Lengths, span: number): Warning {
    const { problem, step } = this.search.stepping;
    return unanswered(problem, span * step, isTrapped);
  }

  /**
   * The cheapest of those that fall short of no other, and outlast the slowest trap that any has seen. Pilots cannot show
   * a small part that a score hides, so one that knows every state comes first, and one of a single coordinate last.
   */
  private get leader(): Entry | undefined {
    const { entries, search } = this;
    const outlasts = ({ pilot }: Entry, { trier: { outlook } }: Entry): boolean =>
      pilot.setup.ensemble!.tail !== "exponential" ||
      !(pilot.span * search.stepping.step < outlook.settling && outlook.settling < Infinity);
    const sound = entries.filter((entry) =>
      entries.every((other) => !fallsShort(entry, other) && (other === entry || outlasts(entry, other))),
    );
    const whole = sound.filter(({ coordinates, pilot }) => coordinates.toStates && pilot.scatter <= POOR_SCATTER);
    const handicapOf = ({ source, coordinates }: Entry): number =>
      source === USERS || coordinates.formulas.length > 1 ? 1 : LONE_HANDICAP;
    return leastOf(whole.length > 0 ? whole : sound, (entry) => this.costOf(entry) * handicapOf(entry));
  }

  private costOf({ pilot }: Entry): number {
    return designOf(this.scout.question, pilot).operations;
  }

  private wantsMore(): boolean {
    const [{ leader, entries, lastCost }, { options, fixed }] = [this, this.scout.question];
    if (!leader) return true;
    const isUnaudited =
      options.audit === "off" || (options.audit !== "on" && fixed.step !== undefined && fixed.samples !== undefined);
    if (isUnaudited && leader.source === USERS) return false;
    const cost = this.costOf(leader);
    if (leader.pilot.scatter > POOR_SCATTER || (entries.length < ENOUGH_ENTRIES && cost > GAIN * lastCost)) return true;
    if (isUnaudited || entries.length > 1) return false;
    return options.audit === "on" || (!leader.coordinates.toStates && 2 * lastCost < Math.max(cost, AUDIT_OPERATIONS));
  }

  private verdict(winner: Entry): Omit<Audit, "work"> {
    const [first, other] = [this.entries[0], this.entries.find((entry) => entry !== winner)];
    const skipped = (reason: string): Omit<Audit, "work"> => ({ verdict: "skipped", reason });
    if (this.scout.question.options.audit === "off") return skipped("It was turned off.");
    if (!other && this.prediction)
      return skipped("Only the stationary equations can check the result, once there is one.");
    if (!other && winner.coordinates.toStates)
      return skipped("The score knows every state, so it can hide no way to the event.");
    if (!other) return skipped("A second score would cost too much, or none served.");
    if (!fallsShort(first, winner))
      return { verdict: "passed", reason: `Replicas with ${other.source} found no more.` };
    return {
      verdict: "mended",
      reason: `Replicas with ${first.source} missed a part of the answer, so ${winner.source} took its place.`,
      missed: portableExp(winner.pilot.value.log - first.pilot.value.log) - 1,
    };
  }
}
