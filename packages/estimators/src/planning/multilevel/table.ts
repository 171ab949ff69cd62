import { portableLog } from "@girsanov/rng";
import type { Level } from "../../contract/job.js";
import type { LevelTable } from "../../contract/result.js";
import type { Setup } from "../../contract/setup.js";
import { known } from "../../output/result.js";
import { operationsOf, totalOf, workOf } from "../../sampling/cost.js";
import type { Term } from "./sum.js";

/** The least-squares slope of log₂(value) against the level; `null` without two positive values. */
function slopeOf(values: readonly number[]): number | null {
  const points = values.flatMap((value, l) => (value > 0 ? [{ l, log: portableLog(value) / Math.LN2 }] : []));
  const centre = points.reduce((sum, { l }) => sum + l, 0) / points.length;
  const covariance = points.reduce((sum, { l, log }) => sum + (l - centre) * log, 0);
  return points.length < 2 ? null : covariance / points.reduce((sum, { l }) => sum + (l - centre) * (l - centre), 0);
}

const negated = (slope: number | null): number | null => slope && -slope;

/** `levels` hold the sizes that were run. */
export function tableOf(setup: Setup, levels: readonly Level[], terms: readonly Term[]): LevelTable {
  const size = Math.abs(terms.reduce((sum, { mean }) => sum + mean, 0));
  const rows = levels.map((level, l) => {
    const { stats, mean, variance, meanVariance } = terms[l];
    return {
      level: l,
      steps: level.steps,
      lawParticles: level.laws?.particles ?? null,
      laws: level.laws ? stats.laws : null,
      samples: stats.samples,
      mean: known(mean / size),
      standardError: known(Math.sqrt(meanVariance) / size),
      variance: known(variance / (size * size)),
      kurtosis: known(stats.kurtosis),
      cost: known(totalOf(operationsOf(setup, level), level) / stats.samples),
      work: totalOf(workOf(setup, level), level),
    };
  });
  const corrections = rows.slice(1);
  return {
    levels: rows,
    levelRates: {
      mean: negated(slopeOf(corrections.map(({ mean }) => Math.abs(mean ?? 0)))),
      variance: negated(slopeOf(corrections.map(({ variance }) => variance ?? 0))),
      cost: slopeOf(levels.slice(1).map((level) => operationsOf(setup, level).sample)),
    },
  };
}
