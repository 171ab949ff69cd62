import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { problemOfBodies, taggedAndRest, taggedPart } from "../../analysis/bodies.js";
import type { Derivatives } from "../../analysis/derivatives.js";
import { hasNoise } from "../../analysis/formulas.js";
import type { BuildOptions, Meter } from "../../construction.js";
import { controlOf } from "./assemble.js";
import { chainPath, collocate, MANY_DIMENSIONS } from "./collocation.js";
import type { Continuum } from "./continuum.js";
import type { EulerChain } from "./euler-chain.js";
import { type Extremal, extremalOf } from "./expansion.js";
import { MOST_WHOLE, reducedFrame, wholeFrame } from "./frame.js";
import { Hamiltonian } from "./hamiltonian.js";
import { MOST_ROUTES, Search } from "./search.js";
import { chainFor } from "./steps.js";
import { GOOD_MOMENT, pilotOf } from "./weights.js";

export interface InstantonOptions extends BuildOptions {
  /** Of the collocation's residual. Default 1e-6; 1e-4 in a simulated law or above 20 dimensions; 1e-3 for a fast drift. */
  readonly tolerance?: number;
}

/** `discrete` lists a continuum's routes one by one, and `isWhole` has each expanded in all coordinates. */
type FindOptions = InstantonOptions & { readonly discrete?: boolean; readonly isWhole?: boolean };

export interface Instantons {
  readonly system: Hamiltonian;
  readonly chain: EulerChain;
  /** The largest first. */
  readonly routes: readonly Extremal[];
  /** Feedbacks that stand for the other routes of a piece. */
  readonly continua: ReadonlyMap<Derivatives, Continuum>;
  /** Only where a second search can be afforded. */
  readonly optimalityGap?: number;
}

const MOST_COORDINATES = 5000;
/** A weight that curves in every direction needs the whole feedback, up to this dimension. */
const MOST_WHOLE_FOR_WEIGHTS = 128;
const MOST_FOR_DIAGNOSTICS = 256;
const MOST_REFINEMENTS = 3;

const DIVERGES =
  "The uncontrolled model turns NaN or infinite, even in short steps. Check that its drift and noise are defined wherever a path can go.";
const NOT_FOUND = "The search for the likeliest path found none";
const UNREACHED = "No path was found into one part of the event, and a condition in the dynamics may hide one.";
const TOO_MANY = `New routes kept turning up, as they do where a symmetry gives a continuum of them, and at most ${MOST_ROUTES} can be sampled one by one. Reduce the model by its symmetry, if it has one.`;

function whyNotFound({ pieces, hasJumps, problem }: Hamiltonian): string {
  if (pieces.some((piece) => piece.hasJumps))
    return `${NOT_FOUND}. It follows slopes, and the observable adds up or compares conditions, which have none.`;
  if (hasJumps)
    return `${NOT_FOUND}. It follows slopes, which do not show what lies behind a condition in the dynamics.`;
  const other =
    problem.observable.kind === "probability" ? "the event may be impossible" : "the expectation may be 0 or infinite";
  return `${NOT_FOUND}. Its descents may have stalled, the noise may not reach the states that the question names, or ${other}.`;
}

/** Whether the work of so many routes, which grows like the cube of the dimension, can be afforded. */
function mayBeWhole({ dimension }: Hamiltonian, piece: Derivatives, routes: number): boolean {
  return routes * dimension ** 3 <= (piece.moves(0) ? MOST_WHOLE_FOR_WEIGHTS : MOST_WHOLE) ** 3;
}

/** The instantons that matter, or why there are none. */
function* find(problem: Problem, options: FindOptions, meter: Meter): Sliced<Instantons | string> {
  const bodies = options.particles ? problemOfBodies(problem, taggedAndRest(options.particles)) : problem;
  const system = yield* Hamiltonian.create(bodies, options, meter);
  if (!system) return DIVERGES;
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
  if (search.optima.length === 0) return whyNotFound(system);
  if (system.hasJumps && search.reached.size < system.pieces.length) return UNREACHED;
  if (search.exhausted) return TOO_MANY;

  const usual = chain.isFast ? 1e-3 : meter.work > 0 || system.dimension > MANY_DIMENSIONS ? 1e-4 : 1e-6;
  // An exponential chain is nearly exact for the stiff part, whose layers would take collocation many large blocks.
  const isRefined = options.tolerance !== undefined || !chain.flow || system.dimension <= MANY_DIMENSIONS;
  const routes: Extremal[] = [];
  for (const optimum of search.optima) {
    const isWhole =
      options.isWhole ?? (options.tolerance !== undefined || mayBeWhole(system, optimum.piece, search.optima.length));
    const frame = isWhole ? wholeFrame(chain) : reducedFrame(chain, optimum);
    const path =
      isRefined && isWhole ? yield* collocate(chain, optimum, options.tolerance ?? usual) : chainPath(chain, optimum);
    const route = yield* extremalOf(chain, optimum, frame, path);
    if (Number.isFinite(route.logValue)) routes.push(route);
    yield;
  }
  if (routes.length === 0) return whyNotFound(system);
  routes.sort((a, b) => b.logValue - a.logValue);
  const [{ optimum }] = routes;
  const { piece } = optimum;
  const isCurved = !(system.isLinear && piece.isLinear);
  // A route may be a strict optimum and yet stand in a valley so flat that its parabola fails.
  if (isCurved && !isDiscrete && !search.continua.has(piece)) {
    const { moment } = yield* pilotOf(chain, optimum, yield* controlOf(chain, routes[0], 2));
    if (moment > GOOD_MOMENT) yield* search.tryContinuum(piece, moment / 2);
  }
  const shift = options.particles
    ? taggedPart(optimum.w, bodies, problem.draws.length, problem.noises.length)
    : optimum.w;
  const isAffordable = routes[0].frame.isWhole || system.dimension <= MOST_FOR_DIAGNOSTICS;
  const optimalityGap = isAffordable ? yield* search.optimalityGap(optimum, shift) : undefined;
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
  if (reason) return `An instanton does not apply: ${reason}.`;
  try {
    const found = yield* find(problem, options, meter);
    searches.set(problem, { options: identity, found });
    return found;
  } catch (error) {
    // An event of too many parts, or numbers that a solver refuses.
    if (!(error instanceof RangeError)) throw error;
    return `${error.message} Simplify the observable.`;
  }
}
