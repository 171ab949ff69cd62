// No diagnostic of a control's own samples can see a part of the answer that they never visit. The audit reaches the
// event by subset simulation, which owes nothing to the control, and asks how the control would weigh those paths.
import { portableExp, portableLog } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Sizes } from "../contract/job.js";
import type { Examples } from "../contract/plan.js";
import type { Question } from "../contract/question.js";
import type { Audit, Warning } from "../contract/result.js";
import type { Setup } from "../contract/setup.js";
import { divergenceOf } from "../diagnostics/divergence.js";
import { known } from "../output/result.js";
import { type Exploration, Explorer } from "../planning/explorer.js";
import type { FinalRun } from "../planning/final-run.js";
import { HALF_THE_STEPS, stabilise } from "../planning/first-pilot.js";
import type { Pilots } from "../planning/pilots.js";
import { GROWING } from "../planning/splitting.js";
import { controlName } from "../sampling/controls.js";
import { costOf } from "../sampling/cost.js";
import { simulatorOf } from "../setup/simulator.js";
import { logSumOf } from "../statistics/log-sum.js";
import { allowedError } from "../statistics/tolerance.js";
import type { Statistics } from "../statistics/totals.js";
import { CHAIN_LENGTH } from "../subset/chains.js";
import { type Ascent, LOG_MOST_DEPTH } from "../subset/explore.js";
import { logValuesOf, markMissed, type WeighedPath } from "./coverage.js";

/** About a second, and a part of what the run itself will cost. `--audit on` allows the last factor more. */
const [BUDGET, PART_OF_RUN, ASKED_FACTOR] = [1.5e10, 0.3, 30];
/** Each level has this many chains where that costs less than the last number, and no fewer than the second. */
const [MOST_CHAINS, LEAST_CHAINS, CHEAP_OPERATIONS] = [256, 64, 1e9];
/** The levels that an observable with no bound is climbed, down to a chance of 1e-40. */
const UNBOUNDED_LEVELS = 67;
/** The paths of each score that are weighed. */
const WEIGHED_PATHS = 192;
/** What the samples may miss, as a part of the run's error. The audit's own numbers are good to a factor of 2 or 3. */
const MISSED_SHARE = 0.6;
/** Its estimate must be at least this part of the run's, or it has not reached the paths that matter. */
const LOG_REACHED = -1.5 * Math.LN10;
const BLOW_UP_SAMPLES = 512;

export interface Finding {
  readonly audit: Audit;
  /** With the verdict `failed`. */
  readonly warning?: Warning;
  /** Paths to a part that the control misses. Absent where no other control could help. */
  readonly missed?: Exploration & { readonly paths: readonly WeighedPath[] };
  readonly examples?: Examples;
}

/** The run that is to be checked. */
export interface Audited {
  readonly setup: Setup;
  readonly design: FinalRun;
  /** Those of its best pilot. */
  readonly stats: Statistics;
}

const skipped = (reason: string): Finding => ({ audit: { verdict: "skipped", reason, work: 0 } });
const powerOfTen = (log: number): string => `1e${Math.round(log / Math.LN10)}`;

function failed(reason: string, code: string, cure: string): Finding {
  return { audit: { verdict: "failed", reason, work: 0 }, warning: { code, message: `${reason} ${cure}`.trim() } };
}

/** Why the audit is not wanted, if it is not. */
export function unwanted({ options: { audit = "auto" }, fixed }: Question): Audit | undefined {
  if (audit === "off") return skipped("It was turned off.").audit;
  if (audit === "on" || fixed.steps === undefined || fixed.samples === undefined) return undefined;
  return skipped("The grid and the samples are both fixed. --audit on runs it all the same.").audit;
}

/** A control may steer clear of an explosion that plain paths meet, on every grid. The problem then has no answer. */
async function blowUpOf(pilots: Pilots, { steps, laws }: Sizes): Promise<Finding | undefined> {
  const { setup, fixed } = pilots.question;
  const samples = Math.max(16, Math.floor(BLOW_UP_SAMPLES / (simulatorOf(setup).particles ?? 1)));
  const sizes = { steps, samples, laws: laws && { ...laws, count: 1, particles: Math.min(laws.particles, 256) } };
  // A complete measure change has no plain paths of its own.
  const plain = setup.problem && setup.complete ? { ...setup, complete: false } : setup;
  const { stats, job } = await stabilise(
    pilots,
    await pilots.run(plain, sizes, fixed.steps === undefined ? HALF_THE_STEPS : undefined),
  );
  if (stats.diverged > 0) {
    const reason = "Paths with no control turn NaN or infinite, although the controlled ones do not.";
    return failed(reason, "audit-failed", divergenceOf(stats, fixed.steps !== undefined, setup.problem).message);
  }
  if (stats.gridsAgree) return undefined;
  const reason = `Paths with no control still move far when ${job.steps} steps are halved, although the controlled ones do not.`;
  return failed(reason, "audit-failed", "They seem to blow up before the horizon. Shorten it, or bound the drift.");
}

function* judge(
  explorer: Explorer,
  ascents: readonly Ascent[],
  { setup, design, stats }: Audited,
  question: Question,
): Sliced<Finding> {
  const { samples: each, laws } = design.levels?.[0] ?? design.sizes;
  const samples = each * (laws?.count ?? 1);
  const scatter = 2 * Math.sqrt(stats.innerVariance / samples);
  const error = Math.max(scatter, question.fixed.samples === undefined ? allowedError(question.target, stats) : 0);
  const found = ascents.flatMap(({ paths }) => paths);
  const logValues = found.length > 0 ? yield* logValuesOf(explorer, setup, found) : new Float64Array();

  let first = 0;
  const parts = ascents.map((ascent) => {
    const paths = markMissed(
      ascent.paths,
      logValues.subarray(first, (first += ascent.paths.length)),
      samples,
      stats.logUnit,
    );
    const logOf = (holds: (path: WeighedPath) => boolean): number =>
      logSumOf(paths.filter(holds).map(({ logMass }) => logMass));
    const logCovered = logOf(({ isMissed, logValue }) => !isMissed && !Number.isNaN(logValue));
    // Where the audit overestimates what is covered, it is likely to overestimate the rest alike.
    const missed = portableExp(
      logOf(({ isMissed }) => isMissed) - Math.max(stats.logUnit, Math.min(logCovered, stats.logUnit + 1)),
    );
    return { ascent, paths, logCovered, missed };
  });
  const worst = parts.reduce((a, b) => (b.missed > a.missed ? b : a));
  const logCovered = Math.max(...parts.map((part) => part.logCovered));
  const logDepth = Math.min(...ascents.map((ascent) => ascent.logDepth));
  const logMissed = logSumOf(worst.paths.filter(({ isMissed }) => isMissed).map(({ logMass }) => logMass));
  const measured = {
    log10: known(logSumOf([logCovered, logMissed]) / Math.LN10),
    missed: known(worst.missed),
    log10Depth: logDepth / Math.LN10,
  };
  const finding = (plain: Finding, paths: readonly WeighedPath[]): Finding => ({
    ...plain,
    audit: { ...plain.audit, ...measured },
    examples: explorer.examplesOf(paths),
  });
  const covered = parts.flatMap((part) =>
    part.logCovered > logCovered + LOG_REACHED ? part.paths.filter(({ isMissed }) => !isMissed) : [],
  );
  const sampler = setup.control ? `the control ${controlName(setup)}` : "plain sampling";

  if (worst.missed > MISSED_SHARE * error) {
    if (worst.ascent.end === "growing") return finding(failed(GROWING, "infinite", ""), []);
    const size =
      worst.missed < 1
        ? `${(100 * worst.missed).toPrecision(2)}% of`
        : worst.missed < 1e4
          ? `${Number(worst.missed.toPrecision(2))} times`
          : `${powerOfTen(logMissed - stats.logUnit)} times`;
    const reason = `Paths that use no control found a part of the answer, roughly ${size} the rest, which ${sampler} does not reach.`;
    const paths = worst.paths.filter(({ isMissed }) => isMissed);
    const cure =
      "Leave out --control, --method and --samples and any control in the file, so that it can be mended, or use --method splitting.";
    return {
      ...finding(failed(reason, "audit-failed", cure), [...paths, ...covered.slice(0, paths.length)]),
      missed: { explorer, ascents, paths },
    };
  }
  if (logCovered < stats.logUnit + LOG_REACHED)
    return finding(
      skipped(
        `Paths that use no control did not reach those that carry the answer, down to a chance of ${powerOfTen(logDepth)}. A \`score\` or --audit on may take them further.`,
      ),
      [],
    );
  const reason = `Paths that use no control reached the event, and ${sampler} covers them.`;
  return finding({ audit: { verdict: "passed", reason, work: 0 } }, covered);
}

async function examine(pilots: Pilots, audited: Audited): Promise<Finding> {
  const { question, session } = pilots;
  const { setup, design, stats } = audited;
  // The control is judged on the grid that most samples use, since a coarser one would blunt it.
  const sizes = design.levels?.[0] ?? design.sizes;
  const unit = question.fixed.steps === undefined ? 4 * question.gridUnit : 1;
  const steps = unit * Math.ceil(sizes.steps / unit);
  const laws = design.sizes.laws ?? pilots.lawSizes;
  const grid = { ...sizes, steps, laws: laws && { ...laws, steps: question.fixed.lawSteps ?? steps } };
  const blowUp = setup.control && (await blowUpOf(pilots, grid));
  if (blowUp) return blowUp;

  const explorer = await Explorer.open(pilots, grid, false);
  const runOperations = (design.levels ?? [sizes]).reduce((sum, level) => sum + costOf(setup, level), 0);
  const budget = (BUDGET + PART_OF_RUN * runOperations) * (question.options.audit === "on" ? ASKED_FACTOR : 1);
  const { logBound, chainOperations, scored } = explorer;
  const depth = logBound < Infinity ? 2 + (logBound - stats.logUnit) / portableLog(CHAIN_LENGTH) : UNBOUNDED_LEVELS;
  const cheap = CHEAP_OPERATIONS / (scored.scores * depth * chainOperations);
  const chains = Math.round(Math.min(Math.max(cheap, LEAST_CHAINS), MOST_CHAINS));
  const levels = budget / (chains * chainOperations);
  // An observable with no bound is worth a look even where the whole depth is beyond the budget.
  if (logBound < Infinity && stats.logUnit - logBound < LOG_MOST_DEPTH)
    return skipped(`The event is beyond its reach, which ends at a chance of ${powerOfTen(LOG_MOST_DEPTH)}.`);
  if (levels < scored.scores * (logBound < Infinity ? depth : depth / 4))
    return skipped(
      `Reaching the event with no control is beyond its budget.${question.options.audit === "on" ? "" : " --audit on allows more."}`,
    );
  const ascents = await explorer.explore({ chains, levels, logKnown: stats.logUnit, kept: WEIGHED_PATHS });
  return session.compute(judge(explorer, ascents, audited, question));
}

/** Asks whether the run's samples will cover the paths that reach the event with no control. */
export async function audit(pilots: Pilots, audited: Audited): Promise<Finding> {
  const before = pilots.session.work;
  const finding = await examine(pilots, audited);
  return { ...finding, audit: { ...finding.audit, work: pilots.session.work - before } };
}
