import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { BuildOptions } from "../construction.js";
import { Chain } from "./chain.js";
import { collocate } from "./collocation.js";
import { type Route, routeOf } from "./route.js";
import { MOST_ROUTES, Search } from "./search.js";
import { System } from "./system.js";
import { taggedProblem } from "./tagged.js";

export interface InstantonOptions extends BuildOptions {
  /** Of the collocation's residual. Default 1e-6, or 1e-4 in a simulated law or above 20 dimensions. */
  readonly tolerance?: number;
}

export interface Found {
  readonly system: System;
  readonly chain: Chain;
  /** The largest first. */
  readonly routes: readonly Route[];
  readonly optimalityGap: number;
}

const MOST_REFINEMENTS = 3;

const DIVERGES =
  "The uncontrolled model turns NaN or infinite. Check that its drift and noise are defined wherever a path can go.";
const NOT_FOUND =
  "No path was found that leads to where the observable is largest. The event may be impossible, the noise may not reach the " +
  "states that it names, or the expectation may be infinite. Check those, or try the control pde or none.";
const UNREACHED =
  "No path was found into one part of the event, and a condition in the dynamics may hide one. Give a control of your own, or use none.";
const TOO_MANY = `New routes kept turning up, as they do where a symmetry gives a continuum of them, and at most ${MOST_ROUTES} can be sampled. Reduce the model by its symmetry, or try another control.`;

/** Keeps only the tagged particle's draws of a chain of two bodies, whose draws alternate in blocks. */
function taggedPart(w: Float64Array, { draws, noises }: Problem): Float64Array {
  const initial = 2 * draws.length;
  return w.map((value, i) =>
    (i < initial ? i < draws.length : (i - initial) % (2 * noises.length) < noises.length) ? value : 0,
  );
}

/** The instantons that matter, or why there are none. */
export function* find(problem: Problem, options: InstantonOptions, meter: { work: number }): Sliced<Found | string> {
  const system = yield* System.create(
    options.particles ? taggedProblem(problem, options.particles) : problem,
    options,
    meter,
  );
  let chain = system && Chain.resolving(system);
  if (!system || !chain) return DIVERGES;
  let search = yield* new Search(chain, options.key).run();
  // The drift may be far stiffer on the way to the event than at rest.
  for (let round = 0; round < MOST_REFINEMENTS && !chain.resolves(search.optima.map(({ w }) => w)); round++) {
    chain = new Chain(system, 4 * chain.steps);
    search = yield* new Search(chain, options.key).run();
  }
  if (search.optima.length === 0) return NOT_FOUND;
  if (system.hasJumps && search.reached.size < system.pieces.length) return UNREACHED;
  if (search.exhausted) return TOO_MANY;

  const tolerance = options.tolerance ?? (meter.work > 0 || system.dimension > 20 ? 1e-4 : 1e-6);
  const routes: Route[] = [];
  for (const optimum of search.optima) {
    const route = routeOf(system, optimum, collocate(chain, optimum, tolerance), chain.deviations);
    if (Number.isFinite(route.logValue)) routes.push(route);
    yield;
  }
  if (routes.length === 0) return NOT_FOUND;
  routes.sort((a, b) => b.logValue - a.logValue);
  const [{ optimum }] = routes;
  const optimalityGap = yield* search.optimalityGap(
    optimum,
    options.particles ? taggedPart(optimum.w, problem) : optimum.w,
  );
  return { system, chain, routes, optimalityGap };
}
