import type { Prediction } from "@girsanov/controls";
import { portableExp } from "@girsanov/rng";
import type { Audit, Warning } from "../../contract/result.js";
import type { Coordinates } from "./coordinates.js";
import { designOf } from "./design.js";
import { standardErrorOf } from "./figure.js";
import { unreached } from "./findings.js";
import type { Scout } from "./scout.js";
import { Diverged, type Entry, type Search } from "./search.js";

// Any score is unbiased, but one that hides a way to the event gives too small an answer in nearly every run, with a
// narrow interval. So a second score, found in another way, is the audit, and the cheapest that misses nothing wins.

/** A further score is tried while the run would cost this many times what the last trial did. */
const GAIN = 8;
/** An audit may cost as much as the run, or this: about two seconds. */
const AUDIT_OPERATIONS = 2e10;
/** One answer falls short of another by this many standard errors. */
const SHORT_ERRORS = 3.5;
/** A score is poor if its replicas scatter by more than this, and the user's gives way to one this many times as cheap. */
const [POOR_SCATTER, USERS_HANDICAP] = [1, 4];
const USERS = "the file's `score`";

export interface Outcome {
  readonly winner: Entry;
  readonly audit: Audit;
  readonly prediction?: Prediction;
}

export class Contest {
  private readonly entries: Entry[] = [];
  private failure: Warning | undefined;

  constructor(
    private readonly scout: Scout,
    private readonly search: Search,
  ) {}

  async run(found: readonly Coordinates[]): Promise<Outcome | Warning> {
    const [{ session, question }, { search }] = [this.scout, this];
    const { problem } = search.stepping;
    const candidates = [
      ...(problem.score ? [{ name: USERS, formulas: [problem.score], areWhole: false }] : []),
      ...found,
    ];
    let [cost, firstWork] = [0, 0];
    for (const coordinates of candidates) {
      if (!this.wantsMore(cost)) break;
      const before = session.spent;
      const survey = await search.survey(coordinates);
      if (!survey) continue;
      const entry = await search.entry(
        survey,
        coordinates.name === USERS ? USERS : `a Markov model of ${coordinates.name}`,
      );
      if (entry.totals.open.diverged > 0) {
        this.scout.fault = entry.totals.fault;
        throw new Diverged();
      }
      // Another score cannot mend a trap, and may only fail to see it.
      if (!entry.isSettled && entry.totals.open.hits > 0 && (survey.isTrapped || entry.scatter < POOR_SCATTER))
        return search.warningOf(entry, survey);
      if (entry.isSettled) this.entries.push(entry);
      else this.failure ??= search.warningOf(entry, survey);
      cost = session.spent - before;
      firstWork ||= session.work;
    }
    const winner = this.leader;
    if (!winner) return this.failure ?? unreached(problem);
    return { winner, audit: { ...this.verdict(winner, question.options.audit), work: session.work - firstWork } };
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

  /** `cost` is that of the last trial. */
  private wantsMore(cost: number): boolean {
    const [{ leader, entries }, { options, fixed }] = [this, this.scout.question];
    if (!leader) return true;
    const isUnaudited =
      options.audit === "off" || (options.audit !== "on" && fixed.step !== undefined && fixed.samples !== undefined);
    if (isUnaudited && leader.source === USERS) return false;
    if (leader.scatter > POOR_SCATTER || this.costOf(leader) > GAIN * cost) return true;
    return (
      !isUnaudited &&
      entries.length < 2 &&
      (options.audit === "on" || 2 * cost < Math.max(this.costOf(leader), AUDIT_OPERATIONS))
    );
  }

  private verdict(winner: Entry, option: string | undefined): Omit<Audit, "work"> {
    const [first, other] = [this.entries[0], this.entries.find((entry) => entry !== winner)];
    if (option === "off") return { verdict: "skipped", reason: "It was turned off." };
    if (!other) return { verdict: "skipped", reason: "No second score was tried, or none served." };
    if (!fallsShort(first, winner))
      return { verdict: "passed", reason: `Replicas with a score from ${other.source} found no more.` };
    return {
      verdict: "mended",
      reason: `Replicas with a score from ${first.source} missed a part of the answer, so one from ${winner.source} took its place.`,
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
