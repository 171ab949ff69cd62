import { portableExp, portableLog } from "@girsanov/rng";
import type { Level } from "../../contract/job.js";
import type { Question } from "../../contract/question.js";
import type { Setup } from "../../contract/setup.js";
import { ensembleSampler } from "../../sampling/ensemble.js";
import { studentQuantile } from "../../statistics/student.js";
import { LEAST_EFFECTIVE_SIZE } from "../../statistics/tail.js";
import { Ladder } from "./ladder.js";
import type { Pilot } from "./pilot.js";
import { withWalkers } from "./trial.js";

/** The part of the allowed error that the biases and their uncertainty usually leave to sampling. */
const SAMPLING_SHARE = 0.6;
/** The first round may only show that the grid is too coarse, so it takes this part of the replicas. */
const FIRST_SHARE = 1 / 3;
/** Beyond these replicas, larger ones are the better use of the work, up to these walkers. */
const [MANY_REPLICAS, FULL_BLOCK] = [48, 4096];
/** About what a finer grid and the rounds on the way add to the cost. */
const OVERHEAD = 2;

const [LEAST_REPLICAS, REPLICAS_PER_VARIANCE] = [8, 100];

/** Those whose mean is near enough to normal, for this relative variance. A replica is itself a mean, so a few may do. */
export function leastReplicas(variance: number): number {
  return Math.min(LEAST_REPLICAS + REPLICAS_PER_VARIANCE * variance, LEAST_EFFECTIVE_SIZE * (1 + variance));
}

export interface Design {
  readonly setup: Setup;
  /** Those of the first round. */
  readonly levels: readonly Level[];
  /** Those of the whole run, roughly. */
  readonly operations: number;
}

export function designOf(question: Question, pilot: Pilot): Design {
  const { tol, absTol, confidence } = question.target;
  const allowed = SAMPLING_SHARE * Math.max(tol, portableExp(portableLog(absTol) - pilot.value.log) || 0);
  const relative = (studentQuantile(confidence, Infinity) * Math.min(pilot.spread || 0, 10)) / allowed;
  const { walkers } = pilot.setup.ensemble!;
  const isFree = question.fixed.samples === undefined;
  const growth = isFree ? Math.max(1, Math.min((relative * relative) / MANY_REPLICAS, FULL_BLOCK / walkers)) : 1;
  const setup = growth > 1 ? withWalkers(pilot.setup, growth * walkers) : pilot.setup;
  const least = 1.2 * leastReplicas(Math.min(pilot.scatter * pilot.scatter, 10) / growth);
  const needed = Math.max((relative * relative) / growth, least);
  const ladder = new Ladder(setup, question, pilot.span);
  const costOf = (level: Level): number =>
    ensembleSampler.cost({ ...level, setup, seed: "0", stream: 0, first: 0 }).operations;
  return {
    setup,
    levels: ladder.levels(question.fixed.samples ?? Math.ceil(Math.max(FIRST_SHARE * needed, least))),
    operations: OVERHEAD * ladder.levels(needed).reduce((sum, level) => sum + costOf(level), 0),
  };
}
