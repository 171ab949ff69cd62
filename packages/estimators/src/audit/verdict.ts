import { portableExp } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { known } from "../output/result.js";
import type { Exploration } from "../planning/explorer.js";
import type { Pilot } from "../planning/pilots.js";
import { GROWING } from "../planning/splitting.js";
import { samplerName } from "../sampling/controls.js";
import { logSumOf } from "../statistics/log-sum.js";
import { logValuesOf, markMissed, type WeighedPath } from "./coverage.js";
import { failed, type Finding, powerOfTen, skipped } from "./finding.js";

/** What the samples may miss, as a part of the run's error. The audit's own numbers are good to a factor of 2 or 3. */
const MISSED_SHARE = 0.6;

/** Its estimate must be at least this part of the run's, or it has not reached the paths that matter. */
const LOG_REACHED = -1.5 * Math.LN10;

/** The run that is to be checked, as its pilot foretells it. */
export interface Forecast {
  readonly pilot: Pilot;
  /** The log of its estimate of E|G|, which is −Infinity with no hit. */
  readonly logMean: number;
  readonly samples: number;
  /** In the unit of the pilot's statistics. */
  readonly error: number;
}

const logMassOf = (paths: readonly WeighedPath[]): number => logSumOf(paths.map(({ logMass }) => logMass));

function inWords(ratio: number, log: number): string {
  if (ratio < 1) return `${(100 * ratio).toPrecision(2)}% of`;
  return `${ratio < 1e4 ? Number(ratio.toPrecision(2)) : powerOfTen(log)} times`;
}

/** Weighs each score's paths under the control. The score that finds the most that is missed decides. */
export function* judge(
  { explorer, ascents }: Exploration,
  { pilot, logMean, samples, error }: Forecast,
): Sliced<Finding> {
  const { setup } = pilot.job;
  const found = ascents.flatMap(({ paths }) => paths);
  const logValues = found.length > 0 ? yield* logValuesOf(explorer, setup, found) : new Float64Array();
  let first = 0;
  const parts = ascents.map(({ paths: own, end }) => {
    const paths = markMissed(own, logValues.subarray(first, (first += own.length)), samples, logMean);
    const missed = paths.filter(({ isMissed }) => isMissed);
    const covered = paths.filter(({ isMissed, logValue }) => !isMissed && !Number.isNaN(logValue));
    const [logMissed, logCovered] = [logMassOf(missed), logMassOf(covered)];
    // Where the audit overestimates what is covered, it is likely to overestimate the rest alike.
    const logRatio = missed.length === 0 ? -Infinity : logMissed - Math.max(logMean, Math.min(logCovered, logMean + 1));
    return { end, missed, covered, logMissed, logCovered, logRatio };
  });
  const worst = parts.reduce((a, b) =>
    b.logRatio > a.logRatio || (b.logRatio === a.logRatio && b.logMissed > a.logMissed) ? b : a,
  );
  const logCovered = Math.max(...parts.map((part) => part.logCovered));
  const covered = parts.flatMap((part) => (part.logCovered > logCovered + LOG_REACHED ? part.covered : []));
  const [ratio, logDepth] = [portableExp(worst.logRatio), Math.min(...ascents.map((ascent) => ascent.logDepth))];
  const measured = {
    log10: known(logSumOf([logCovered, worst.logMissed]) / Math.LN10),
    missed: known(ratio),
    log10Depth: logDepth / Math.LN10,
  };
  const showing = (finding: Finding, paths: readonly WeighedPath[] = []): Finding => ({
    ...finding,
    audit: { ...finding.audit, ...measured },
    examples: explorer.examplesOf(paths),
  });
  const sampler = samplerName(setup);

  if (ratio > MISSED_SHARE * error) {
    if (worst.end === "growing") return showing(failed(GROWING, "infinite", ""));
    const part =
      logMean === -Infinity ? "the event" : `a part of the answer, roughly ${inWords(ratio, worst.logRatio)} the rest`;
    const reason = `Paths that use no control found ${part}, which ${sampler} does not reach.`;
    const cure =
      "Use --method splitting, or leave the method, the control and the samples free, so that it can be mended.";
    const finding = showing(failed(reason, "audit-failed", cure), [
      ...worst.missed,
      ...covered.slice(0, worst.missed.length),
    ]);
    return { ...finding, missed: { explorer, ascents, paths: worst.missed } };
  }
  if (!(logCovered > logMean + LOG_REACHED))
    return showing(
      skipped(
        `Down to a chance of ${powerOfTen(logDepth)}, paths that use no control did not reach those that carry the answer.`,
      ),
    );
  const reason = `Paths that use no control reached the event, and ${sampler} covers them.`;
  return showing({ audit: { verdict: "passed", reason, work: 0 } }, covered);
}
