import type { Problem } from "@girsanov/model/formula";
import { type Chart, LINEAR, logarithmic } from "../../analysis/chart.js";

/** The initial draws at the origin, and then 5 standard deviations out along each axis. */
export function extremeDraws({ draws }: Problem): number[][] {
  const onAxes = draws.flatMap((_, i) => [-5, 5].map((z) => draws.map((_, j) => (i === j ? z : 0))));
  return [draws.map(() => 0), ...onAxes];
}

/**
 * Logs for a state that keeps its sign: it starts on one side of 0, and its coefficients are those of a geometric
 * Brownian motion there. `isGeometric` judges that at the time t, from a point near 0 and a much nearer one.
 */
export function chooseChart(
  problem: Problem,
  startAt: (draws: number[]) => number,
  isGeometric: (t: number, x: number[]) => boolean,
): Chart {
  const starts = extremeDraws(problem).map((draws) => startAt(draws));
  const [sign, x] = [Math.sign(starts[0]), [1e-6 * starts[0], 1e-9 * starts[0]]];
  if (!starts.every((start) => sign * start > 0)) return LINEAR;
  return [0.13, 0.57, 1].every((share) => isGeometric(share * problem.horizon, x)) ? logarithmic(sign) : LINEAR;
}
