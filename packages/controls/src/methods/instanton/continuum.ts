import { apply, namesIn } from "@girsanov/model/formula";
import { fillNormals } from "@girsanov/rng";
import type { ControlComponent, Sliced, Tilt } from "@girsanov/sde";
import { sum } from "../../analysis/formulas.js";
import { Tables } from "../../assembly/tables.js";
import { gaussianTilt } from "../../assembly/tilts.js";
import { softmax } from "../../math/logs.js";
import { diagonal } from "../../math/matrices.js";
import { addScaled, dot, norm } from "../../math/vectors.js";
import type { Optimum } from "./descent.js";
import type { EulerChain } from "./euler-chain.js";
import { scored, type ScoredDraws } from "./global-search.js";
import { byEachMargin, byMargin, byMomentum, type ReducedSolution } from "./reaction-coordinates.js";
import { GOOD_MOMENT, type Pilot, pilotOf } from "./weights.js";

/** Of a curved margin, whose Hessian is a full matrix. */
const MOST_DIMENSIONS = 256;
const [TILT_ROUNDS, TILT_POINTS] = [6, 1500];
/** A pilot's second moment may be this many times its squared mean. */
const MOST_MOMENT = 80;
/** A route is served if its part of the second moment is at most this many times the best route's. */
const SERVED_LOG = Math.log(5);
/** Some samples get a weaker shift, for the paths that have an easier way than the curve's. */
const WEAKER = { share: 0.2, strength: 0.8 };

/** One feedback that serves a whole family of routes. */
export interface Continuum extends Pilot {
  readonly components: (tables: Tables) => ControlComponent[];
  /** Whether it samples these draws about as well as its own route's. */
  readonly serves: (point: ScoredDraws) => boolean;
}

/** Independent normal laws fitted to the initial draws under exp V(0). A draw that g does not see moves as on the route. */
function tiltFor(solutions: readonly ReducedSolution[], { w }: Optimum): Tilt | undefined {
  const levels = solutions.map(({ projection }) => projection.level);
  const { problem, states, start, dimension, coordinates, options } = levels[0].system;
  const count = dimension - states;
  if (count === 0) return undefined;
  const named = namesIn(sum(levels.map(({ formula }) => formula)));
  const seen = new Set(start.firstOf.filter(({ term }) => named.has(coordinates[term])).map(({ j }) => j - states));
  let [centre, spread] = [new Float64Array(count), new Float64Array(count).fill(1)];
  const point = new Float64Array(dimension);
  for (let round = 0; round < TILT_ROUNDS && seen.size > 0; round++) {
    const draws = Array.from({ length: TILT_POINTS }, (_, sample) => {
      const raw = fillNormals(new Float64Array(count), options.key, { sample, particle: 5 + round });
      const z = raw.map((each, j) => centre[j] + spread[j] * each);
      point.set(z, states);
      const y = start.values(0, point);
      const logs = solutions.map(({ projection, value }) => value.start(projection.rhoOf(projection.level.value(y))));
      return { z, log: logs.reduce((a, b) => a + b) + (dot(raw, raw) - dot(z, z)) / 2 };
    });
    const weights = softmax(draws.map(({ log }) => log));
    const moment = (f: (z: number) => number): Float64Array<ArrayBuffer> =>
      centre.map((_, j) => draws.reduce((total, { z }, i) => total + weights[i] * f(z[j]), 0));
    // Early rounds see few of the family's members, so they widen the law and do not move it.
    if (round >= TILT_ROUNDS - 2) centre = moment((z) => z);
    spread = moment((z) => z * z).map((square, j) => Math.sqrt(Math.max(square - centre[j] ** 2, 1)));
  }
  const root = diagonal(spread.map((size, j) => (seen.has(j) ? 1 / size : 1)));
  centre = centre.map((mean, j) => (seen.has(j) ? mean : w[j]));
  return gaussianTilt(problem.draws, centre, root);
}

/** The log of a route's part of the second moment under the feedback, up to a constant. */
function logSecondMoment(solutions: readonly ReducedSolution[], chain: EulerChain, { w, score }: ScoredDraws): number {
  const path = chain.pathOf(w).slice(0, -1);
  const mismatch = path.map((y, step) => {
    const [from, to] = chain.times.slice(step, step + 2);
    const gap = chain.shiftAt(w, (from + to) / 2);
    for (const { projection, value } of solutions) addScaled(gap, -1, projection.shiftAt(value, from, y));
    return norm(gap) * Math.sqrt(to - from);
  });
  return 2 * score + dot(mismatch, mismatch) / 2;
}

/**
 * A feedback for the family of a route. It pushes each path in the direction that raises one function of the state from
 * where that path is, as hard as a problem of that one state says. `undefined` unless a pilot shows that it works.
 */
export function* continuumOf(chain: EulerChain, optimum: Optimum): Sliced<Continuum | undefined> {
  if (chain.system.dimension > MOST_DIMENSIONS && !optimum.piece.isLinear) return undefined;
  let best: Continuum | undefined;
  for (const choice of [byMargin, byEachMargin, byMomentum]) {
    const solutions = yield* choice(chain, optimum);
    yield;
    if (solutions.length === 0 || !solutions.every((each) => each !== undefined)) continue;
    const tilt = tiltFor(solutions, optimum);
    const components: Continuum["components"] = (tables) => {
      const parts = solutions.map(({ projection, value, remainder }) => projection.shifts(value, tables, remainder));
      const shifts = parts[0].map((_, k) => sum(parts.map((part) => part[k])));
      return [
        { share: 1 - WEAKER.share, shifts },
        { share: WEAKER.share, shifts: shifts.map((shift) => apply("mul", WEAKER.strength, shift)) },
      ].map((component) => ({ ...component, ...(tilt && { tilt }) }));
    };
    const tables = new Tables();
    const control = tables.control("pilot", components(tables));
    const pilot = yield* pilotOf(chain, optimum, control);
    if (pilot.moment > (best?.moment ?? MOST_MOMENT)) continue;
    const limit = logSecondMoment(solutions, chain, scored(optimum)) + SERVED_LOG;
    best = { ...pilot, components, serves: (point) => logSecondMoment(solutions, chain, point) < limit };
    if (pilot.moment < GOOD_MOMENT) break;
  }
  return best;
}
