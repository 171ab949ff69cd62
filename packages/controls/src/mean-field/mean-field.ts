import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { BuildOptions, Built, Construction } from "../construction.js";
import { Tables } from "../tables.js";
import { farParticlesMatter } from "./adequacy.js";
import { componentOf } from "./assemble.js";
import { type Feedback, feedbackOf } from "./feedback.js";
import { smoothPieces } from "./goals.js";
import { firstGrid } from "./grid.js";
import { type Population, populationOf } from "./population.js";
import { findRoutes, type Route, routeOf } from "./search.js";
import { Solver } from "./solver.js";

const NAME = "mean-field";
const MOST_PIECES = 12;
/** The steps times sites of a refined grid. */
const MOST_CELLS = 60_000;
/** The part of the samples that the routes share evenly, since their logs lack prefactors. */
const EVEN_SHARE = 0.3;

function refusal(problem: Problem): string | undefined {
  const population = populationOf(problem);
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

/** The route on the finest grid that is affordable and converges, with its sweep run on its path. */
function* sharpened(route: Route, solver: Solver): Sliced<Route> {
  const { grid, kernel } = route.sweep;
  const wanted = [4, 3, 2].filter((factor) => grid.steps * kernel.sites * factor ** 1.5 < MOST_CELLS);
  for (const factor of wanted.slice(0, 2)) {
    const solution = yield* solver.refine(route.goal, route, factor);
    if (solution) return routeOf(route.goal, solution);
  }
  route.sweep.run(route.path);
  return route;
}

function assembled(population: Population, found: readonly [Route, Feedback][], work: number): Built {
  const routes = found.map(([route]) => route);
  const top = Math.max(...routes.map(({ log }) => log));
  const sizes = routes.map(({ log }) => Math.exp(log - top));
  const total = sizes.reduce((a, b) => a + b);
  const shares = sizes.map((size) => ((1 - EVEN_SHARE) * size) / total + EVEN_SHARE / routes.length);
  const tables = new Tables();
  const components = found.map(([route, feedback], i) => {
    // Routes that could not be refined may share a sweep.
    route.sweep.run(route.path);
    return componentOf(route, feedback, shares[i], tables);
  });
  return {
    status: "ok",
    work,
    control: { name: NAME, components, tables: tables.tables },
    prediction: { log10: (top + Math.log(total)) / Math.LN10, source: NAME, rateOnly: true },
    rate: 0 - top / population.particles,
    routes: routes.map(({ log, response: { action, m } }, i) => ({
      share: shares[i],
      log10: log / Math.LN10,
      action,
      start: meansAt(population, m[0]),
      end: meansAt(population, m[m.length - 1]),
    })),
  };
}

function* build(problem: Problem, { key }: BuildOptions): Sliced<Built> {
  let work = 0;
  const failed = (cause: string): Built => ({
    status: "failed",
    work,
    message: `No mean-field control was built: ${cause}. Try a less extreme event or a shorter horizon, or give a \`control\` or \`guide\` in the file.`,
  });
  const population = refusal(problem) ?? populationOf(problem);
  if (typeof population === "string") return failed(population);
  const scouted = firstGrid(population, key);
  work = scouted.work;
  if (typeof scouted.grid === "string") return failed(scouted.grid);
  const solver = new Solver(population);
  const free = yield* solver.free(scouted.grid);
  if ("cause" in free) return failed(free.cause);
  const routes = yield* findRoutes(smoothPieces(population.observable), solver, free);
  if (typeof routes === "string") return failed(routes);
  const found: [Route, Feedback][] = [];
  for (const rough of routes) {
    const route = yield* sharpened(rough, solver);
    if (farParticlesMatter(route))
      return failed("a mean has so heavy a tail that a few far particles may carry the event");
    const feedback = yield* feedbackOf(route, solver.scales(route));
    if (feedback) found.push([route, feedback]);
    else if (found.length === 0)
      return failed("the best path found has others beside it that are as likely, which no mixture covers");
  }
  return assembled(population, found, work);
}

/** The optimal control of the mean-field limit, for events of a whole population of scalar particles. */
export const meanField: Construction = { name: NAME, refusal, build };
