import { fillNormals, type Key } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Chain } from "./chain.js";
import { descend, type Optimum, roughLog } from "./descent.js";
import type { Jets } from "./jets.js";
import { addTo, norm, unit } from "./vectors.js";

export const MOST_ROUTES = 48;
/** A route below this part of the largest is left out. The margin allows for the curvatures that are not yet known. */
const NEGLIGIBLE_LOG = Math.log(1e-7);
/** Within this many standard deviations, one route's samples cover the other's. */
const SAME_ROUTE = 1;
/** A piece's search ends after this many starts in a row, and two more for each route, have found nothing new. */
const PATIENCE = 8;
/** A bound on the search's time, in evaluations of one coordinate. */
const MOST_EVALUATIONS = 6e7;

/** Searches each piece of the observable from many starts. */
export class Search {
  /** Those that matter, the largest first. */
  optima: Optimum[] = [];
  /** Whether new routes were still turning up when the search had to end. */
  exhausted = false;
  private starts = 0;

  constructor(
    private readonly chain: Chain,
    private readonly key: Key,
  ) {}

  *run(): Sliced<this> {
    const { chain } = this;
    for (const piece of chain.system.pieces) {
      this.offer(descend(chain, piece, new Float64Array(chain.size)));
      yield;
    }
    for (const piece of chain.system.pieces) yield* this.explore(piece);
    return this;
  }

  /** L(h) of dos Reis, Smith and Tankov, eq. (4.6), less its value at the optimum: 0 where eq. (4.8) holds. */
  *optimalityGap(optimum: Optimum, shift = optimum.w): Sliced<number> {
    const centre = shift.map((value) => -value);
    const rate = ({ values, w }: Optimum): number => 2 * values[0] - norm(addTo(w.slice(), 1, shift)) ** 2 / 2;
    let gap = 0;
    for (const { piece, w } of this.optima.slice(0, 4)) {
      for (const start of [w, centre]) {
        const rival = descend(this.chain, piece, start, { power: 2, centre });
        if (rival) gap = Math.max(gap, rate(rival) - rate(optimum));
        yield;
      }
    }
    return gap;
  }

  private *explore(piece: Jets): Sliced<void> {
    const { chain } = this;
    const routes = (): number => this.optima.filter((optimum) => optimum.piece === piece).length;
    // With linear dynamics and a linear piece the problem is convex, so its one optimum is known.
    if (chain.system.isLinear && piece.isLinear) return;
    for (let idle = 0; idle < PATIENCE + 2 * routes();) {
      if (this.optima.length >= MOST_ROUTES || chain.evaluations * chain.system.dimension > MOST_EVALUATIONS) {
        this.exhausted ||= routes() > 1;
        return;
      }
      const guess = this.guess();
      for (const sign of [1, -1]) {
        idle = this.offer(
          descend(
            chain,
            piece,
            guess.map((value) => sign * value),
          ),
        )
          ? 0
          : idle + 1;
        yield;
      }
    }
  }

  /** Draws that push the end in a random direction, about as far as the best route goes. */
  private guess(): Float64Array {
    const { chain, key } = this;
    const { dimension } = chain.system;
    const sample = this.starts++;
    const origin = new Float64Array(chain.size);
    chain.run(origin);
    const direction = new Float64Array(chain.size);
    // Each coordinate's push is normalised, so that their units do not matter. A few at a time reach the axes too.
    const weights = fillNormals(new Float64Array(Math.min(dimension, 6)), key, { sample });
    weights.forEach((weight, i) => {
      const push = chain.pullBack(origin, unit(dimension, (sample * weights.length + i) % dimension));
      if (norm(push) > 0) addTo(direction, weight / norm(push), push);
    });
    // A little of every draw breaks symmetries that the end alone does not show.
    const jitter = fillNormals(new Float64Array(chain.size), key, { sample, particle: 1 });
    addTo(direction, (0.3 * norm(direction) || 1) / norm(jitter), jitter);
    const reach =
      this.optima.length > 0
        ? Math.max(norm(this.optima[0].w), 2) * [1, 1.5, 0.6, 2.5][sample % 4] + [0, 2, 0, 3][sample % 4]
        : 3 * 2 ** (sample % 4);
    return addTo(origin, reach / norm(direction), direction);
  }

  /** Keeps an optimum if it is new and matters, and says whether it was. */
  private offer(optimum: Optimum | undefined): boolean {
    if (!optimum || !Number.isFinite(roughLog(optimum))) return false;
    if (this.optima.some(({ w }) => norm(addTo(w.slice(), -1, optimum.w)) < SAME_ROUTE)) return false;
    const all = [...this.optima, optimum].sort((a, b) => roughLog(b) - roughLog(a));
    this.optima = all.filter((each) => roughLog(each) > roughLog(all[0]) + NEGLIGIBLE_LOG);
    return this.optima.includes(optimum);
  }
}
