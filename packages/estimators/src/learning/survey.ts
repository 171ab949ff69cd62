import type { Basis, Snapshot, Survey } from "@girsanov/controls/internal";
import type { Sliced } from "@girsanov/sde";
import { forEachBlock, type TrainingJob } from "../setup/trainee.js";

/** Of the crowd's particles and steps, a knot's metric rests on about this many, at no more steps than the second number. */
const [KNOT_ROWS, KNOT_STEPS] = [2048, 3];
/** A variance counts as at least this part of the largest over time, so that a step's error never looks like a deviation. */
const LEAST_VARIANCE = 0.01;

/** A survey, with what each sample showed at the horizon. */
export interface Look extends Survey {
  readonly scores: readonly number[][];
  readonly logWeights: readonly number[];
  readonly logs: readonly number[];
}

/** A few steps for each knot, with the time that each stands for. */
function stepsToKeep({ places }: Basis, times: readonly number[]): Map<number, number> {
  const kept = new Map([[0, 0]]);
  const steps = [...times.keys()].slice(0, -1);
  for (let knot = 0; knot <= places.at(-1)!; knot++) {
    const own = steps.filter((step) => Math.round(places[step]) === knot);
    const count = Math.min(own.length, KNOT_STEPS);
    const duration = times[own.at(-1)! + 1] - times[own[0]];
    for (let k = 0; k < count; k++) kept.set(own[Math.floor(((k + 0.5) * own.length) / count)], duration / count);
  }
  return kept;
}

/** The sums of a quantity's finite values and their squares, about the first. */
class Spread {
  private origin = NaN;
  private count = 0;
  private sum = 0;
  private squares = 0;

  add(values: Float64Array, particles: number, first: number): void {
    let { count, sum, squares } = this;
    if (count === 0) this.origin = values.find(Number.isFinite) ?? 0;
    for (let start = 0; start < values.length; start += particles) {
      for (let i = start + first; i < start + particles; i++) {
        const deviation = values[i] - this.origin;
        if (deviation - deviation !== 0) continue;
        count++;
        sum += deviation;
        squares += deviation * deviation;
      }
    }
    Object.assign(this, { count, sum, squares });
  }

  get mean(): number {
    return this.count > 0 ? this.origin + this.sum / this.count : 0;
  }

  get variance(): number {
    const variance = this.squares / this.count - (this.sum / this.count) ** 2;
    return variance > 1e-20 * this.mean * this.mean && variance < Infinity ? variance : 0;
  }
}

/** Follows a few samples on this thread. */
export function* survey(job: TrainingJob, basis: Basis, times: readonly number[]): Sliced<Look> {
  const { sources, hasLeader } = basis;
  const [particles, first] = [job.setup.problem.particles ?? 1, Number(hasLeader)];
  const crowd = particles - first;
  const kept = Math.min(crowd, Math.ceil(KNOT_ROWS / KNOT_STEPS / job.samples));
  const snapshots = [...stepsToKeep(basis, times)].map(([step, duration]): Snapshot => ({
    step,
    duration,
    values: sources.map(({ isOwn }) => new Float64Array(job.samples * (isOwn ? kept : 1))),
  }));
  const spreads = sources.map(() => times.map(() => new Spread()));
  const [scores, logWeights, logs] = [
    job.setup.training.scores.map((): number[] => []),
    [] as number[],
    [] as number[],
  ];
  yield* forEachBlock(job, function* (paths, samples) {
    const room = new Float64Array(samples * particles);
    for (let step = 0; step <= job.steps; step++) {
      yield* paths.advance(step);
      const snapshot = snapshots.find((each) => each.step === step);
      sources.forEach(({ isOwn, isRaw }, j) => {
        if (isRaw && !snapshot) return;
        const values = room.subarray(0, samples * (isOwn ? particles : 1));
        paths.readInto(values, j, isOwn ? particles : 1);
        if (!isRaw) spreads[j][step].add(values, isOwn ? particles : 1, isOwn ? first : 0);
        if (!isOwn) snapshot?.values[j].set(values, logs.length);
        // Each sample gives other particles, since they may differ by their numbers.
        for (let row = 0; snapshot && isOwn && row < samples * kept; row++) {
          const [sample, k] = [Math.floor(row / kept), row % kept];
          const particle = first + ((Math.floor((k * crowd) / kept) + logs.length + sample) % crowd);
          snapshot.values[j][logs.length * kept + row] = values[sample * particles + particle];
        }
      });
    }
    scores.forEach((values, k) => values.push(...paths.read(sources.length + k)));
    logWeights.push(...paths.logWeights());
    logs.push(...paths.observe().log);
  });
  const frames = spreads.map((ofSteps) => {
    const least = LEAST_VARIANCE * ofSteps.reduce((most, { variance }) => Math.max(most, variance), 0) || 1;
    return {
      centres: ofSteps.map(({ mean }) => mean),
      variances: ofSteps.map(({ variance }) => Math.max(variance, least)),
    };
  });
  return { frames, samples: job.samples, crowd, kept, snapshots, scores, logWeights, logs };
}
