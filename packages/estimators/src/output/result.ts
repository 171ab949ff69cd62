import { portableExp, portableLog } from "@girsanov/rng";
import { version } from "../../package.json";
import type { Sizes } from "../contract/job.js";
import type { OpenPlan } from "../contract/plan.js";
import type { FurtherEstimate, LevelTable, Result, Warning } from "../contract/result.js";
import { isProbability } from "../contract/setup.js";
import { type Assessment, unseenProbability } from "../diagnostics/assessment.js";
import { sampleKindOf } from "../sampling/kinds.js";
import { simulatorOf } from "../setup/simulator.js";
import type { Statistics } from "../statistics/totals.js";

const SMALLEST_NORMAL = 2 ** -1022;
/** What a result says beside its estimate, where that is zero or there is none. */
export const UNMEASURED = { interval: null, log10: null, log10Interval: null, sign: 1, relativeError: null } as const;

/** How a run ended. */
export interface Outcome {
  readonly status: Result["status"];
  readonly assessment: Assessment;
  readonly sizes: Sizes;
  readonly bias: OpenPlan["bias"];
  readonly table?: LevelTable;
  readonly extras?: Pick<Result, "exitRate" | "audit">;
  readonly warnings: readonly Warning[];
  readonly backend: string;
  readonly work: number;
  readonly seconds: Result["seconds"];
}

/** A result has `null` for a number that is not known. */
export function known(value: number): number | null {
  return Number.isFinite(value) ? value : null;
}

/** value·exp(logUnit), if a double holds it with full precision. */
function toDouble(value: number, logUnit: number): number | null {
  if (value === 0) return 0;
  const size = portableExp(portableLog(Math.abs(value)) + logUnit);
  return size >= SMALLEST_NORMAL && size < Infinity ? Math.sign(value) * size : null;
}

/** The estimate and its interval, from statistics and an error in their unit. */
export function valueOf(
  stats: Pick<Statistics, "mean" | "logUnit" | "hits" | "diverged" | "samples">,
  error: number,
): FurtherEstimate {
  const { mean, logUnit, hits, diverged, samples } = stats;
  if (diverged > 0 || samples === 0) return { estimate: null, ...UNMEASURED };
  if (hits === 0) return { estimate: 0, ...UNMEASURED };
  const size = Math.abs(mean);
  const log10Of = (value: number): number | null => known((portableLog(value) + logUnit) / Math.LN10);
  const [low, high, top] = [toDouble(mean - error, logUnit), toDouble(mean + error, logUnit), log10Of(size + error)];
  return {
    estimate: toDouble(mean, logUnit),
    interval: low === null || high === null ? null : [low, high],
    log10: log10Of(size),
    log10Interval: top === null ? null : [log10Of(size - error), top],
    sign: mean < 0 ? -1 : 1,
    relativeError: known(error / size),
  };
}

/** The fields of an answer that has no error. */
export function exactValue(estimate: number): ReturnType<typeof valueOf> & Pick<Result, "errors"> {
  const log10 = known(portableLog(Math.abs(estimate)) / Math.LN10);
  return {
    estimate,
    interval: [estimate, estimate],
    log10,
    log10Interval: log10 === null ? null : [log10, log10],
    sign: estimate < 0 ? -1 : 1,
    relativeError: 0,
    errors: { sampling: 0, step: null, law: null },
  };
}

/** log₁₀ of the work that uncontrolled samples on this grid would need for the same standard error, over all of ours. */
function plainWorkRatio(
  { internal: { setup } }: OpenPlan,
  { assessment: { stats }, sizes, work }: Outcome,
): number | null {
  if (!setup.control || setup.ensemble || stats.diverged > 0) return null;
  const { logPlainSquare, mean, standardError } = stats;
  const logVariance = logPlainSquare + portableLog(1 - mean * mean * portableExp(-logPlainSquare));
  return known(
    (logVariance +
      portableLog((sizes.steps * (simulatorOf(setup).particles ?? 1)) / (work * standardError * standardError))) /
      Math.LN10,
  );
}

export function resultOf(plan: OpenPlan, outcome: Outcome): Result {
  const { setup, target, fixed, options } = plan.internal;
  const { assessment, sizes, bias } = outcome;
  const { stats, sampling, tail } = assessment;
  const value = valueOf(stats, sampling + (bias.step ?? 0) + (bias.law ?? 0));
  const relative = (error: number | null): number | null =>
    error === null || value.log10 === null ? null : known(error / Math.abs(stats.mean));
  const bounded =
    value.estimate === 0 &&
    stats.hits === 0 &&
    isProbability(setup) &&
    !setup.control &&
    !setup.splitting &&
    !setup.ensemble &&
    !plan.internal.inquiry &&
    !plan.warnings.some(({ code }) => code === "bias-unresolved");
  return {
    format: 1,
    version,
    status: outcome.status,
    ...value,
    errors: { sampling: relative(sampling), step: relative(bias.step), law: relative(bias.law) },
    relativeSd: relative(Math.sqrt(stats.innerVariance)),
    ...(bounded && { upperBound: Math.min(1, unseenProbability(target.confidence, stats.samples)) }),
    ...(plan.prediction && { prediction: plan.prediction }),
    ...(plan.rate !== undefined && { rate: plan.rate }),
    ...(plan.routes && { routes: plan.routes }),
    ...outcome.table,
    method: plan.method,
    control: plan.control,
    scheme: plan.scheme,
    backend: outcome.backend,
    seed: String(options.seed ?? plan.seed),
    confidence: target.confidence,
    samples: setup.ensemble ? stats.samples : sampleKindOf(setup).countOf(stats),
    steps: sizes.steps,
    laws: sizes.laws ? Math.max(stats.laws, Math.sign(stats.samples)) : null,
    lawParticles: sizes.laws?.particles ?? null,
    lawSteps: sizes.laws?.steps ?? null,
    work: outcome.work,
    seconds: outcome.seconds,
    diagnostics: {
      hits: stats.hits,
      effectiveSampleSize: stats.effectiveSampleSize,
      paretoK: known(tail?.shape ?? NaN),
      diverged: stats.diverged,
      ...(stats.fault && { fault: stats.fault }),
      totalSamples: outcome.table?.levels.reduce((sum, { samples }) => sum + samples, 0) ?? stats.samples,
      fixedGrid: (fixed.steps ?? fixed.step) !== undefined,
      log10PlainWorkRatio: plainWorkRatio(plan, outcome),
      ...(assessment.lawWeights && { lawWeights: assessment.lawWeights }),
      ...plan.diagnostics,
    },
    audit: plan.audit ?? { verdict: "skipped", reason: "The plan was made without one.", work: 0 },
    ...outcome.extras,
    warnings: outcome.warnings,
    choices: plan.choices,
    problem: setup.problem?.file ?? null,
    options,
  };
}
