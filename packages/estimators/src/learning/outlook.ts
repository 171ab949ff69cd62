import { isShared, observedMeans, ownQuantities, sharedQuantities } from "@girsanov/controls/internal";
import { type Expr, subformulas } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { forEachBlock, type TrainingJob } from "../setup/trainee.js";
import { type Moments, momentsOf } from "./numbers.js";
import type { School } from "./school.js";

const [LEAST_SAMPLES, MOST_SAMPLES, PARTICLE_STEPS] = [128, 1024, 2e6];
const [MOST_LANDMARKS, MOST_SUMMANDS] = [64, 3];
/** Of a system whose every particle is kept. */
const MOST_PARTICLES = 10_000;
/** As parts of the horizon. */
const EARLIER = [0.6, 0.85];

/** A quantity at the horizon: its value in each sample, or in each particle of each. */
export interface Observed extends Moments {
  readonly formula: Expr;
  readonly values: readonly number[];
}

/** What samples with no control show. */
export interface Outlook {
  readonly scores: readonly Observed[];
  /** The first score at some earlier times. */
  readonly earlier: readonly number[][];
  readonly margin: Observed;
  /** The system's quantities, and from `firstOwn` on the first particle's. */
  readonly landmarks: readonly Observed[];
  readonly firstOwn: number;
  /** The landmarks that the observable may depend on. */
  readonly directions: readonly Observed[];
  /** At every particle: what the observable's means average, and if they do, the particle's own quantities. */
  readonly summands: readonly Observed[];
  readonly own: readonly Observed[];
}

/** Each score at the horizon, and the first at the earlier times too. */
function* follow(job: TrainingJob, isOwn: readonly boolean[]): Sliced<Record<"ends" | "earlier", number[][]>> {
  const [ends, earlier] = [isOwn, EARLIER].map((list) => list.map((): number[] => []));
  yield* forEachBlock(job, function* (paths) {
    for (const [k, part] of EARLIER.entries()) {
      yield* paths.advance(Math.floor(part * job.steps));
      earlier[k].push(...paths.read(0));
    }
    yield* paths.advance(job.steps);
    ends.forEach((values, k) =>
      (isOwn[k] ? paths.readParticles(k) : paths.read(k)).forEach((value) => values.push(value)),
    );
  });
  return { ends, earlier };
}

export async function outlookOf(school: School, scores: readonly Expr[], margin: Expr): Promise<Outlook> {
  const [{ problem }, { grid, particles }] = [school.setup, school];
  const [shared, own] = [sharedQuantities(problem), ownQuantities(problem).slice(0, MOST_LANDMARKS)];
  const summands = observedMeans(problem)
    .flatMap((mean) => ("args" in mean ? mean.args : []))
    .filter((summand) => [...subformulas([summand])].every(({ op }) => op !== "pairMean"))
    .slice(0, particles > MOST_PARTICLES ? 0 : MOST_SUMMANDS);
  const ofParticles = [summands, summands.length > 0 ? own : []];
  const lists = [scores, [margin], shared, own, ...ofParticles];
  const samples = Math.round(
    Math.min(Math.max(PARTICLE_STEPS / (particles * grid.steps), LEAST_SAMPLES), MOST_SAMPLES),
  );
  const job = school.job(school.trainee(undefined, [], lists.flat()), samples);
  const isOwn = lists.flatMap((list, k) => list.map(() => k >= lists.length - ofParticles.length));
  const { ends, earlier } = await school.follow(follow(job, isOwn), job);
  const [ofScores, [ofMargin], ofShared, ofFirst, ofSummands, ofOwn] = lists.map((list) =>
    list.map((formula): Observed => {
      const values = ends.shift()!;
      return { formula, values, ...momentsOf(values) };
    }),
  );
  const isOfFirst = particles === 1 || !isShared(problem.observable.formula, problem);
  return {
    landmarks: [...ofShared, ...ofFirst],
    firstOwn: ofShared.length,
    scores: ofScores,
    earlier,
    margin: ofMargin,
    summands: ofSummands,
    own: ofOwn,
    directions: [...ofShared, ...(isOfFirst ? ofFirst : [])].filter(({ sd }) => sd > 0),
  };
}
