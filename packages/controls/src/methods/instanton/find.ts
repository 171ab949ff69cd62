import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { problemOfBodies, taggedAndRest, taggedPart } from "../../analysis/bodies.js";
import type { Derivatives } from "../../analysis/derivatives.js";
import { hasNoise } from "../../analysis/formulas.js";
import type { BuildOptions, Meter } from "../../construction.js";
import { controlOf } from "./assemble.js";
import { collocate } from "./collocation.js";
import type { Continuum } from "./continuum.js";
import type { EulerChain } from "./euler-chain.js";
import { type Extremal, extremalOf } from "./expansion.js";
import { Hamiltonian } from "./hamiltonian.js";
import { MOST_ROUTES, Search } from "./search.js";
import { chainFor } from "./steps.js";
import { GOOD_MOMENT, pilotOf } from "./weights.js";

export interface InstantonOptions extends BuildOptions {
  /** Of the collocation's residual. Default 1e-6, or 1e-4 in a simulated law or above 20 dimensions. */
  readonly tolerance?: number;
}

/** `discrete` lists a continuum's routes one by one. */
type FindOptions = InstantonOptions & { readonly discrete?: boolean };

export interface Instantons {
  readonly system: Hamiltonian;
  readonly chain: EulerChain;
  /** The largest first. */
  readonly routes: readonly Extremal[];
  /** Feedbacks that stand for the other routes of a piece. */
  readonly continua: ReadonlyMap<Derivatives, Continuum>;
  readonly optimalityGap: number;
}

const MOST_COORDINATES = 256;
const MOST_REFINEMENTS = 3;
const MOST_PILOT_DIMENSIONS = 24;

const DIVERGES =
  "The uncontrolled model turns NaN or infinite. Check that its drift and noise are defined wherever a path can go.";
const NOT_FOUND =
  "No path was found that leads to where the observable is largest. The event may be impossible, the noise may not reach the " +
  "states that it names, or the expectation may be infinite. Check those, or try the control pde or none.";
const UNREACHED =
  "No path was found into one part of the event, and a condition in the dynamics may hide one. Give a control of your own, or use none.";
const TOO_MANY = `New routes kept turning up, as they do where a symmetry gives a continuum of them, and at most ${MOST_ROUTES} can be sampled one by one. Only instanton-2 has a feedback for a continuum, where one function of the states describes it. Reduce the model by its symmetry, or try another control.`;

/** The instantons that matter, or why there are none. */
function* find(problem: Problem, options: FindOptions, meter: Meter): Sliced<Instantons | string> {
  const bodies = options.particles ? problemOfBodies(problem, taggedAndRest(options.particles)) : problem;
  const system = yield* Hamiltonian.create(bodies, options, meter);
  if (!system) return DIVERGES;
  const tolerance = options.tolerance ?? (meter.work > 0 || system.dimension > 20 ? 1e-4 : 1e-6);
  const isDiscrete = options.discrete || options.particles !== undefined;
  let search: Search | undefined;
  // The drift may be far stiffer on the way to the event than at rest.
  for (let round = 0; !search || search.isTooCoarse; round++) {
    const chain = yield* chainFor(system, 4 ** round);
    if (!chain) return DIVERGES;
    const isLast = round === MOST_REFINEMENTS || chain.steps === search?.chain.steps;
    search = yield* new Search(chain, isLast, isDiscrete).run();
  }
  const { chain } = search;
  if (search.optima.length === 0) return NOT_FOUND;
  if (system.hasJumps && search.reached.size < system.pieces.length) return UNREACHED;
  if (search.exhausted) return TOO_MANY;

  const routes: Extremal[] = [];
  for (const optimum of search.optima) {
    const route = yield* extremalOf(chain, optimum, yield* collocate(chain, optimum, tolerance));
    if (Number.isFinite(route.logValue)) routes.push(route);
    yield;
  }
  if (routes.length === 0) return NOT_FOUND;
  routes.sort((a, b) => b.logValue - a.logValue);
  const [{ optimum }] = routes;
  const { piece } = optimum;
  const isCurved = !(system.isLinear && piece.isLinear);
  // A route may be a strict optimum and yet stand in a valley so flat that its parabola fails.
  if (isCurved && !isDiscrete && !search.continua.has(piece) && system.dimension <= MOST_PILOT_DIMENSIONS) {
    const { moment } = yield* pilotOf(chain, optimum, yield* controlOf(chain, routes[0], 2));
    if (moment > GOOD_MOMENT) yield* search.tryContinuum(piece, moment / 2);
  }
  const shift = options.particles
    ? taggedPart(optimum.w, bodies, problem.draws.length, problem.noises.length)
    : optimum.w;
  const optimalityGap = yield* search.optimalityGap(optimum, shift);
  return { system, chain, routes, continua: search.continua, optimalityGap };
}

export function refusal(problem: Problem): string | undefined {
  const coordinates = problem.states.length + problem.draws.length;
  if (problem.particles !== null)
    return "it steers one path in a fixed law, and the problem has finitely many particles";
  if (!hasNoise(problem) && problem.draws.length === 0) return "the problem has no noise and no random draw to change";
  return coordinates > MOST_COORDINATES
    ? `it serves up to ${MOST_COORDINATES} states and initial draws, and the problem has ${coordinates}`
    : undefined;
}

/** The two orders share one search. */
const searches = new WeakMap<Problem, { readonly options: string; readonly found: Instantons | string }>();

/** `find`, remembered for each problem. */
export function* findOnce(problem: Problem, options: FindOptions, meter: Meter): Sliced<Instantons | string> {
  const [known, identity] = [searches.get(problem), JSON.stringify({ ...options, meter: undefined })];
  if (known?.options === identity) return known.found;
  const reason = refusal(problem);
  if (reason) return `An instanton does not apply: ${reason}. Choose another control, or none.`;
  try {
    const found = yield* find(problem, options, meter);
    searches.set(problem, { options: identity, found });
    return found;
  } catch (error) {
    // An event of too many parts, or numbers that a solver refuses.
    if (!(error instanceof RangeError)) throw error;
    return `${error.message} Simplify the observable, or try another control.`;
  }
}
