import type { Problem } from "@girsanov/model/formula";
import type { Key } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { heldAtHorizon } from "../../analysis/first-hit.js";
import { coverTimes, NEGLIGIBLE_LOG, type ShiftProfile } from "../../analysis/hitting-times.js";
import { dot, weightedDot } from "../../math/vectors.js";
import { coarseRoutes } from "./routes.js";
import type { SystemRoute } from "./search.js";

/** `heldAtHorizon`, for a condition on the whole system. */
export function systemHeldAtHorizon(problem: Problem): Problem | undefined {
  return problem.flags.every(({ shared }) => shared) ? heldAtHorizon(problem) : undefined;
}

/** Past its horizon, a route keeps its last shifts. */
function profileOf({ sweep, path }: SystemRoute): ShiftProfile {
  sweep.run(path);
  const { meanNoise, law, chain, indexClasses, h, population } = sweep;
  const rates = meanNoise.map((z, k) => Math.sqrt((population.particles * weightedDot(law[k], z, z)) / chain.dt));
  const logMean = indexClasses.reduce((total, each) => total + each.share * Math.log(dot(each.law, h[0])), 0);
  const entropy = Math.max(dot(law[0], h[0].map(Math.log)) - logMean, 0);
  return {
    start: [Math.sqrt(2 * population.particles * entropy)],
    at: (time) => [rates[Math.min(Math.floor(time / chain.dt), rates.length - 1)]],
  };
}

/** Routes that together cover the times at which the condition is likely to hold first. The likeliest leads. */
export function* hittingRoutes(held: Problem, key: Key): Sliced<{ routes: SystemRoute[] | string; work: number }> {
  let work = 0;
  const covered = yield* coverTimes(held, function* (problem) {
    const found = yield* coarseRoutes(problem, key);
    work += found.work;
    if (typeof found.routes === "string") return found.routes;
    const best = found.routes.at(0);
    return best && { value: found.routes, log: best.log, profile: profileOf(best) };
  });
  if (typeof covered === "string") return { routes: covered, work };
  const routes = covered.flatMap(({ value }) => value).sort((a, b) => b.log - a.log);
  return { routes: routes.filter(({ log }) => log >= routes[0].log - NEGLIGIBLE_LOG), work };
}
