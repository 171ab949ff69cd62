import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { untilEvent } from "../../analysis/first-hit.js";
import { mixtureOf } from "../../assembly/mixture.js";
import type { BuildOptions, Built, Method } from "../../construction.js";
import { logSumExp } from "../../math/logs.js";
import { componentsOf } from "./assemble.js";
import type { Feedback } from "./feedback.js";
import { smoothPieces } from "./goals.js";
import { hittingRoutes, systemHeldAtHorizon } from "./hitting.js";
import { type Population, populationOf } from "./population.js";
import type { Route } from "./search.js";
import { roughRoutes, steeredRoutes } from "./solve.js";

const NAME = "mean-field";
const MOST_PIECES = 12;
/** The part of the samples that the routes share evenly, since their logs lack prefactors. */
const EVEN_SHARE = 0.3;
/**
 * Feedback takes the system's deviations to be Gaussian, which they are not where a few particles carry the event.
 * This part of the samples goes without it, which bounds each weight by a multiple of theirs.
 */
const OPEN_SHARE = 0.15;
/** More routes than this overlap, and so guard one another. */
const MOST_GUARDED_ROUTES = 4;

function refusal(problem: Problem): string | undefined {
  const population = populationOf(systemHeldAtHorizon(problem) ?? problem);
  if (typeof population === "string") return population;
  try {
    if (smoothPieces(population.observable).length <= MOST_PIECES) return undefined;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  return `the observable has more than ${MOST_PIECES} smooth parts`;
}

function meansAt({ moments }: Population, values: Float64Array): Record<string, number> {
  return Object.fromEntries(moments.map(({ label }, j) => [label, values[j] + 0]));
}

function assembled(problem: Problem, isHitting: boolean, found: readonly [Route, Feedback][], work: number): Built {
  const routes = found.map(([route]) => route);
  const logs = routes.map(({ log }) => log);
  const openShare = found.length <= MOST_GUARDED_ROUTES ? OPEN_SHARE : 0;
  const { control, shares } = mixtureOf(NAME, logs, EVEN_SHARE, (k, tables) => {
    const [route, feedback] = found[k];
    // Routes that could not be refined may share a sweep.
    route.sweep.run(route.path);
    const own = componentsOf(route, feedback, openShare, tables);
    return isHitting ? own.map((component) => untilEvent(component, problem)) : own;
  });
  return {
    status: "ok",
    work,
    control,
    prediction: { log10: logSumExp(logs) / Math.LN10, source: NAME, rateOnly: true },
    rate: 0 - Math.max(...logs) / routes[0].sweep.population.particles,
    routes: routes.map(({ log, response: { action, m }, sweep: { population } }, i) => ({
      share: shares[i],
      log10: log / Math.LN10,
      action,
      start: meansAt(population, m[0]),
      end: { ...(isHitting && { t: population.problem.horizon }), ...meansAt(population, m[m.length - 1]) },
    })),
  };
}

function* build(problem: Problem, { key }: BuildOptions): Sliced<Built> {
  const held = systemHeldAtHorizon(problem);
  const refused = refusal(problem);
  const { routes, work } = refused
    ? { routes: refused, work: 0 }
    : yield* held ? hittingRoutes(held, key) : roughRoutes(problem, key);
  const found = typeof routes === "string" ? routes : yield* steeredRoutes(routes, problem.horizon);
  if (typeof found !== "string") return assembled(problem, held !== undefined, found, work);
  return {
    status: "failed",
    work,
    message: `No mean-field control was built: ${found}. Try a less extreme event or a shorter horizon, or give a \`control\` or \`guide\` in the file.`,
  };
}

/** The optimal control of the mean-field limit, for events of a whole population of scalar particles. */
export const meanFieldMethod: Method = { name: NAME, traits: { rank: () => 2 }, refusal, build };
