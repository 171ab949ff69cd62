// A control must aim at a threshold, and the threshold is what is sought. So covers are planned ever nearer to it, and a
// pilot under each shows the tail curve some way further.
import { apply, variable } from "@girsanov/model/formula";
import { portableLog } from "@girsanov/rng";
import type { Ladder } from "../../contract/inquiry.js";
import type { Warning } from "../../contract/result.js";
import { Explorer } from "../../planning/explorer.js";
import { Pilots } from "../../planning/pilots.js";
import { plainPilot, SPLITTING_STRATEGY } from "../../planning/splitting.js";
import { scoredOf } from "../../setup/scored.js";
import { LOG_NEGLIGIBLE } from "../../subset/explore.js";
import type { CoverPlanner, Planned } from "../covers.js";
import type { Outcome } from "../means.js";
import { Errors } from "../measure/errors.js";
import { asking, type FormulaSetup } from "../measure/setups.js";
import { Survey, Variant } from "../measure/survey.js";
import type { Curve } from "./curve.js";
import { ladderAround, ladderOf, LOG_COVER, type Point, thresholdAt, WIDE, zoomed } from "./ladder.js";
import { allowedAt, beyond, coverAt, QuantileReader, signedOf } from "./reader.js";

/** Plain samples find a tail of this chance, and need no control for a cover of the second. */
const [PLAIN_TAIL, COMMON] = [0.02, 0.2];
/** No cover aims at more than this chance, since a sure event shows nothing of the grid. */
const LIKELIEST = 0.75;
/** A cover's chance lies between these multiples of the quantile's. */
const [LEAST_RATIO, MOST_RATIO] = [1.3, 30];
/** A pilot's rung counts if its standard error is below this part of it. */
const TRUSTED_ERROR = 0.25;
/** A cell is cut up if the chance falls by more than this factor in it, until it is this part of the allowed error. */
const [STEEP, FINEST] = [2, 1 / 8];
const [MOST_ROUNDS, MOST_ZOOMS, MOST_FAILURES, CHAINS] = [40, 12, 3, 128];
/** Every value of a formula lies above minus this. */
const HUGE = 1e300;

const NOT_FOUND: Warning = {
  code: "out-of-reach",
  message:
    "No threshold was found with the quantile's chance. Ask for the `probability` of a few thresholds, to see how the tail falls.",
};

class Search {
  /** By rising `from`. */
  private covers: Planned[] = [];
  private readonly logTail: number;
  private readonly logCover: number;
  /** The lowest threshold for which no cover could be planned, and the latest such attempt. */
  private ceiling = Infinity;
  private failures: Planned[] = [];
  private zooms = 0;

  constructor(private readonly planner: CoverPlanner) {
    this.logTail = portableLog(planner.problem.inquiry!.quantile!.tail);
    this.logCover = Math.min(this.logTail + LOG_COVER, portableLog(LIKELIEST));
  }

  async run(): Promise<Outcome> {
    const { problem, stage, session, question } = this.planner;
    const climbed = await this.climb();
    let ladder = climbed.length > 1 ? await this.deepen(climbed, thresholdAt(climbed, this.logCover)) : undefined;
    if (!ladder) {
      const base = await this.base();
      if (base.levels.length === 0) return { covers: [], main: base };
      [this.covers, ladder] = [[base], WIDE];
    }
    for (let round = 0; round < MOST_ROUNDS && this.failures.length < MOST_FAILURES; round++) {
      session.activity = "looking for the quantile";
      const reader = new QuantileReader(
        problem,
        { covers: this.covers, ladder: { ...ladder, splits: [] } },
        question.target,
      );
      const pilot = await new Survey(stage, this.covers, [new Variant(problem, reader.readings)], false).pilot();
      const curve = reader.curve((reading) => pilot.measure(reading));
      const fault = curve.chances[0].doubts.find(({ code }) => code === "diverged");
      if (fault) return this.failure(fault);
      const next: Ladder | undefined = await this.step(ladder, curve, (rung) =>
        this.planner.serves(
          this.covers[coverAt(this.covers, curve.rungs[rung])],
          pilot,
          reader.forAnswer - curve.rungs.length + rung,
        ),
      );
      if (!next) return this.finish(reader, curve);
      ladder = next;
    }
    return this.failures.length > 0 ? { covers: [], main: this.failures.at(-1) } : this.failure(NOT_FOUND);
  }

  /** The levels of subset simulation on the formula itself, where that can be run and is needed. */
  private async climb(): Promise<Point[]> {
    const { problem, question, session } = this.planner;
    if (problem.until ?? problem.inquiry!.given ?? problem.inquiry!.quantile!.tail > PLAIN_TAIL) return [];
    const never = { formula: apply("gt", signedOf(problem), Number.MAX_VALUE), isEvent: true };
    const setup = {
      ...question.setup,
      problem: asking(problem, [never]),
      smoothed: false,
      complete: false,
    } as FormulaSetup;
    const pilots = new Pilots(session, { ...question, setup }, SPLITTING_STRATEGY);
    const { job, stats } = await plainPilot(pilots);
    if (stats.diverged > 0) return [];
    session.activity = "looking for the quantile";
    const explorer = new Explorer(pilots, job);
    explorer.scored = scoredOf(setup, { formulas: [signedOf(problem)], peaks: 0, isUsers: true });
    const options = { chains: CHAINS, levels: Infinity, logKnown: this.logTail - 1 - LOG_NEGLIGIBLE, kept: 0 };
    const [{ strata }] = await session.compute(explorer.explore(options));
    return strata.flatMap(({ level }) => (level ? { at: level.threshold, log: level.logChance } : []));
  }

  /** A cover of all paths, or of all that meet the condition. */
  private base(): Promise<Planned> {
    const { planner } = this;
    const { inquiry, until } = planner.problem;
    if (inquiry!.given) return planner.plan({ formula: inquiry!.given, isEvent: true }, false);
    // The mean time also tells whether all paths stop.
    if (until) return planner.plan({ formula: variable("t"), isEvent: false }, false);
    return planner.plan(beyond(planner.problem, -HUGE), false, { control: "none", audit: "off" });
  }

  /** Plans a cover from this threshold on, and gives a ladder for it. `undefined` if there can be none. */
  private async deepen(points: readonly Point[], from: number): Promise<Ladder | undefined> {
    const { problem, question } = this.planner;
    const isCommon =
      !problem.inquiry!.given && this.logCover > portableLog(COMMON) && (question.options.control ?? "auto") === "auto";
    const cover = {
      ...(await this.planner.plan(beyond(problem, from), false, isCommon ? { control: "none" } : {})),
      from,
    };
    if (cover.levels.length === 0) {
      this.failures.push(cover);
      this.ceiling = Math.min(this.ceiling, from);
      return undefined;
    }
    this.covers = [...this.covers, cover].sort((a, b) => (a.from ?? -HUGE) - (b.from ?? -HUGE));
    const ends = this.covers.flatMap((each) => each.from ?? []);
    const { rungs } = ladderAround(points, this.logTail, () => Infinity, this.covers[0].from ?? -Infinity, ends);
    // The curve may be far flatter than it seemed.
    const reach = rungs.at(-1)! - from || Math.abs(from) || 1;
    return ladderOf([...rungs, ...[1 / 64, 1 / 8, 2, 4, 16].map((times) => from + times * reach)]);
  }

  /** The next ladder, with any cover that it needs; `undefined` once the quantile is found and covered. */
  private async step(ladder: Ladder, curve: Curve, isServed: (rung: number) => boolean): Promise<Ladder | undefined> {
    const [{ rungs, values, chances }, { problem, question }] = [curve, this.planner];
    const isTrusted = (k: number): boolean =>
      new Errors(chances[k], question.target.confidence).standardError < TRUSTED_ERROR * values[k];
    const trusted = rungs.flatMap((_, k) => (isTrusted(k) ? [k] : []));
    const points = trusted.map((k) => ({ at: rungs[k], log: portableLog(values[k]) + this.logTail }));
    const ends = this.covers.flatMap(({ from }) => from ?? []);
    const cell = trusted.findLast((k) => values[k] > 1) ?? -1;
    const isSteep = cell >= 0 && values[cell] > STEEP * values[cell + 1];
    const finest = FINEST * allowedAt(question.target)(Math.max(Math.abs(rungs[cell]), Math.abs(rungs[cell + 1])));
    if (isSteep && rungs[cell + 1] - rungs[cell] > finest && this.zooms++ < MOST_ZOOMS)
      return zoomed(ladder, cell, ends);

    const cover = this.covers[coverAt(this.covers, rungs[Math.max(cell, 0)])];
    const ratio = values[cover.from === undefined ? 0 : rungs.indexOf(cover.from)];
    const isSure = cover.from === undefined && !problem.until && !problem.inquiry!.given;
    const isCrossed = cell >= 0 && values[cell + 1] <= 1 && (isSteep || trusted.includes(cell + 1));
    const isNear = cover.setup.ensemble ? isServed(cell) : ratio < MOST_RATIO;
    const hasRoom = ratio > LEAST_RATIO || cover.from === undefined || this.failures.length > 0;
    // Below a large atom no cover can be near, and the one above it shows that the rest is too little.
    const isBetween = isSteep && ends.includes(rungs[cell + 1]);
    if (isCrossed && (isBetween || (isNear && hasRoom && !isSure))) return undefined;
    if (points.length === 0)
      return ladderOf([...ends, ...WIDE.rungs.filter((rung) => coverAt(this.covers, rung) >= 0)]);

    const guess = !isSteep ? thresholdAt(points, this.logCover) : rungs[values[cell] < MOST_RATIO ? cell : cell + 1];
    const from = guess < this.ceiling ? guess : (rungs[Math.max(cell, 0)] + this.ceiling) / 2;
    if (isCrossed && (ends.includes(from) || this.failures.length > 0)) return undefined;
    if (ends.includes(from))
      return ladderAround(points, this.logTail, () => Infinity, this.covers[0].from ?? -Infinity, ends);
    const deeper = await this.deepen(points, from);
    return deeper ? ladderOf([...deeper.rungs, ...(isSteep ? rungs.slice(cell, cell + 2) : [])]) : ladder;
  }

  /** Keeps the covers that the last ladder needs, and has each audited for the means beyond the quantile. */
  private async finish(reader: QuantileReader, curve: Curve): Promise<Outcome> {
    const { planner } = this;
    const { problem, stage, question } = planner;
    const lowest = coverAt(this.covers, curve.rungs[curve.cell]);
    const kept = this.covers.filter(
      (cover, k) => k === lowest || cover.from === curve.rungs[curve.cell + 1] || (k === 0 && problem.inquiry!.given),
    );
    const { ladder } = reader.around(curve, { covers: kept });
    const { readings } = new QuantileReader(problem, { covers: kept, ladder }, question.target);
    const pilot = await new Survey(stage, kept, [new Variant(problem, readings)], false).pilot();
    const covers: Planned[] = [];
    for (const [k, cover] of kept.entries()) {
      const own = readings.flatMap((reading, at) => (reading.cover === k && reading.isWatched ? [at] : []));
      const sizes = own.map((at) => pilot.find(at)).map(({ gauge, place }) => gauge!.logSizeOf(place));
      covers.push(
        await planner.vouch(
          cover,
          own.map((at) => readings[at]),
          sizes,
        ),
      );
    }
    return { covers, main: covers[kept.indexOf(this.covers[lowest])], plan: { ladder } };
  }

  private failure(warning: Warning): Outcome {
    const cover = this.covers.at(-1)!;
    return { covers: [], main: { ...cover, draft: { ...cover.draft, warnings: [warning, ...cover.draft.warnings] } } };
  }
}

export const planQuantile = (planner: CoverPlanner): Promise<Outcome> => new Search(planner).run();
