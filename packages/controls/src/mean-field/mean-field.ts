import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { BuildOptions, Built, Construction } from "../construction.js";
import { Tables } from "../tables.js";
import { componentOf } from "./assemble.js";
import { smoothPieces } from "./goals.js";
import { firstGrid } from "./grid.js";
import { type Population, populationOf } from "./population.js";
import { findRoutes, type Route } from "./search.js";
import { Solver } from "./solver.js";

const NAME = "mean-field";
const MOST_PIECES = 12;
/** A route is dropped if its log falls this far below the best, plus a part of the best for the grid's error. */
const [NEGLIGIBLE_LOG, GRID_ERROR] = [10, 0.05];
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

function* assembled(population: Population, routes: readonly Route[], work: number): Sliced<Built> {
  const [best] = routes;
  const sizes = routes.map(({ log }) => Math.exp(log - best.log));
  const total = sizes.reduce((a, b) => a + b);
  const shares = sizes.map((size) => ((1 - EVEN_SHARE) * size) / total + EVEN_SHARE / routes.length);
  const tables = new Tables();
  const components = [];
  for (const [i, { sweep, path }] of routes.entries()) {
    sweep.run(path);
    components.push(componentOf(sweep, shares[i], tables));
    yield;
  }
  return {
    status: "ok",
    work,
    control: { name: NAME, components, tables: tables.tables },
    prediction: { log10: (best.log + Math.log(total)) / Math.LN10, source: NAME, rateOnly: true },
    rate: 0 - best.log / population.particles,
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
  const solver = new Solver(population, scouted.grid);
  const free = yield* solver.free();
  if (typeof free === "string") return failed(free);
  const { routes, misses } = yield* findRoutes(smoothPieces(population.observable), solver, free);
  // A mixture that lacks a route gives a part of the answer, with a small error bar.
  if (misses.length > 0) return failed(misses[0]);
  if (routes.length === 0) return failed("the observable is 0 wherever the means can go");
  const least = routes[0].log - NEGLIGIBLE_LOG - GRID_ERROR * population.particles * routes[0].response.action;
  return yield* assembled(
    population,
    routes.filter(({ log }) => log >= least),
    work,
  );
}

/** The optimal control of the mean-field limit, for events of a whole population of scalar particles. */
export const meanField: Construction = { name: NAME, refusal, build };
