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
  const peak = (threads, lawCount, paths) =>
    girsanov(
      file,
      `--threads ${threads} --seed 1 --steps ${runs[0].result.steps} --law-particles ${lawParticles} --laws ${lawCount} --samples ${paths}`,
    ).megabytes;
  // These runs are too short to start their second thread, so it is one thread's memory that must stay the same.
  const base = median(runs.map((run) => run.megabytes));
  figure("median peak memory", `${base.toFixed(0)} MB`);
  for (const [label, lawCount, paths] of [
    ["100 times the paths", laws, 100 * samples],
    ["100 times the laws", 100 * laws, samples],
  ]) {
    const [one, two] = [peak(1, lawCount, paths), peak(2, lawCount, paths)];
    figure(`${label}, one thread`, `${one.toFixed(0)} MB`, one < SAME_MEMORY * base, "the same, to 10%");
    figure(`${label}, two threads`, `${two.toFixed(0)} MB`, two < 300, "under 300 MB");
  }
}
