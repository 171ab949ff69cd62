import { example, figure, girsanov, median } from "./support.js";

const SEEDS = [1, 2, 3, 4, 5, 6, 7];
/** Peak memory moves by a few percent from run to run, with the timing of garbage collection. */
const SAME_MEMORY = 1.1;

export function mainExample() {
  console.log(`The main example at 5% on two threads, from process start; ${SEEDS.length} seeds`);
  const file = example("kuramoto");
  const runs = SEEDS.map((seed) => girsanov(file, `--threads 2 --seed ${seed}`));
  const slowest = Math.max(...runs.map((run) => run.seconds));
  const largest = Math.max(...runs.map((run) => run.megabytes));
  figure("median time", `${median(runs.map((run) => run.seconds)).toFixed(2)} s`);
  figure("longest time", `${slowest.toFixed(2)} s`, slowest < 2, "under 2 s");
  figure("largest peak memory", `${largest.toFixed(0)} MB`, largest < 300, "under 300 MB");

  const { laws, lawParticles, samples } = runs[0].result;
  const peak = (lawCount, paths) =>
    girsanov(
      file,
      `--threads 2 --seed 1 --steps ${runs[0].result.steps} --law-particles ${lawParticles} --laws ${lawCount} --samples ${paths}`,
    ).megabytes;
  const base = median(runs.map((run) => run.megabytes));
  figure("median peak memory", `${base.toFixed(0)} MB`);
  figure("with the first run's sizes fixed", `${peak(laws, samples).toFixed(0)} MB`);
  for (const [label, megabytes] of [
    ["with 100 times the paths", peak(laws, 100 * samples)],
    ["with 100 times the laws", peak(100 * laws, samples)],
  ]) {
    figure(label, `${megabytes.toFixed(0)} MB`, megabytes < SAME_MEMORY * base, "the same, to 10%");
  }
}
