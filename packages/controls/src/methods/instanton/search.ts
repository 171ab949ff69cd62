import { ExprIds } from "@girsanov/model/formula";
import { fillNormals } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Derivatives } from "../../analysis/derivatives.js";
import { addScaled, basisVector, distance, norm } from "../../math/vectors.js";
import { type Continuum, continuumOf } from "./continuum.js";
import { auxiliaryAt, descend, logPrefactorOf, onBoundary, type Optimum, roughLog } from "./descent.js";
import type { EulerChain } from "./euler-chain.js";
import { MOST_WHOLE } from "./frame.js";
import { linearisedPeaks, randomSearch, scored, scoredAt, type ScoredDraws } from "./global-search.js";
import { resolves } from "./steps.js";
import { GOOD_MOMENT } from "./weights.js";

export const MOST_ROUTES = 48;
/** A route below this part of the largest is left out. The margin allows for the curvatures that are not yet known. */
const NEGLIGIBLE_LOG = Math.log(1e-7);
/** Where a route is nearly flat in some directions, the log of its prefactor is about this many times its first order. */
const PREFACTOR_MARGIN = 2;
/** Within this many standard deviations, one route's samples cover the other's. */
const SAME_ROUTE = 1;
/** A piece's search ends after this many starts in a row, and two more for each route, have found nothing new. */
const PATIENCE = 8;
/** It ends after fewer, once they have cost this many evaluations of one coordinate for each route. */
const [LEAST_PATIENCE, IDLE_EVALUATIONS] = [4, 3e6];
const [AUXILIARY_LOG, UNCOVERED_LOG] = [Math.log(1e-4), Math.log(5)];
/** A piece with more routes than this may have a continuum of them. */
const FEW_ROUTES = 2;
const MOST_CONTINUA = 4;
const MOST_AXES = 12;
const RAY_POINTS = 18;
/** A bound on the search's time, in evaluations of one coordinate. */
const MOST_EVALUATIONS = 6e7;

/** The log of the factor by which a route seems too small to matter beside the largest. */
const shortfallOf = (route: Optimum, largest: Optimum): number => roughLog(largest) + NEGLIGIBLE_LOG - roughLog(route);

/** Searches each piece of the observable from many starts. */
export class Search {
  /** Those that matter, the largest first. */
  optima: Optimum[] = [];
  /** Whether new routes were still turning up when the search had to end. */
  exhausted = false;
  /** Whether the chain's steps are too long for a route. */
  isTooCoarse = false;
  /** The pieces that some path was found to enter. */
  readonly reached = new Set<Derivatives>();
  /** Feedbacks that stand for a piece's routes. Of those that one serves, only the best is listed. */
  readonly continua = new Map<Derivatives, Continuum>();
  private readonly tried = new Map<Derivatives, Continuum | undefined>();
  private readonly prefactors = new Map<Derivatives, number>();
  private readonly ids = new ExprIds();
  private starts = 0;

  constructor(
    readonly chain: EulerChain,
    /** Unless it is the last, the search ends as soon as the chain proves too coarse for a route. */
    private readonly isLast: boolean,
    /** Whether to list a continuum's routes one by one. */
    private readonly isDiscrete: boolean,
  ) {}

  *run(): Sliced<this> {
    const { chain } = this;
    for (const piece of chain.system.pieces) {
      this.offer(yield* descend(chain, piece, new Float64Array(chain.size)));
      yield;
    }
    // With linear dynamics and a linear piece the problem is convex, so its one optimum is known.
    const curved = chain.system.pieces.filter((piece) => !(chain.system.isLinear && piece.isLinear));
    for (const piece of curved) yield* this.explore(piece);
    for (const piece of curved) yield* this.descendFromPeaks(piece);
    for (const piece of this.isTooCoarse ? [] : curved) {
      const isNew = (point: ScoredDraws): boolean =>
        this.excess(point) > UNCOVERED_LOG && !this.continua.get(piece)?.serves(point);
      for (const point of yield* randomSearch(chain, piece, this.usualRadius, isNew))
        if (this.isUncovered(point)) this.offer(auxiliaryAt(chain, piece, point.w));
    }
    return this;
  }

  /** Takes a feedback for the piece if its pilot's moment is below this. It replaces the routes that it serves. */
  *tryContinuum(piece: Derivatives, mostMoment: number): Sliced<void> {
    const family = this.optima.filter((optimum) => optimum.piece === piece);
    const best = family.find(({ isAuxiliary }) => !isAuxiliary) ?? family[0];
    if (!best || this.isDiscrete || this.continua.has(piece)) return;
    if (!this.tried.has(piece) && this.tried.size < MOST_CONTINUA)
      this.tried.set(piece, yield* continuumOf(this.chain, best));
    const continuum = this.tried.get(piece);
    if (!continuum || continuum.moment >= mostMoment) return;
    this.continua.set(piece, continuum);
    this.optima = this.optima.filter(
      (each) => each === best || each.piece !== piece || !continuum.serves(scored(each)),
    );
  }

  /** L(h) of dos Reis, Smith and Tankov, eq. (4.6), less its value at the optimum: 0 where eq. (4.8) holds. */
  *optimalityGap(optimum: Optimum, shift: Float64Array): Sliced<number> {
    const centre = shift.map((value) => -value);
    const rate = ({ values, w }: Optimum): number => 2 * values[0] - norm(addScaled(w.slice(), 1, shift)) ** 2 / 2;
    let gap = 0;
    for (const { piece, w } of this.optima.slice(0, 4)) {
      for (const start of [w, centre]) {
        const rival = yield* descend(this.chain, piece, start, { power: 2, centre });
        if (rival) gap = Math.max(gap, rate(rival) - rate(optimum));
        yield;
      }
    }
    return gap;
  }

  private *explore(piece: Derivatives): Sliced<void> {
    const { chain } = this;
    const routes = (): number => this.optima.filter((optimum) => optimum.piece === piece).length;
    const isKnown = (w: Float64Array): boolean =>
      this.optima.some((each) => each.piece === piece && !each.isAuxiliary && distance(each.w, w) < SAME_ROUTE / 2);
    const axes = Math.min(chain.system.dimension, MOST_AXES);
    const leastPatience = chain.system.dimension > MOST_WHOLE ? LEAST_PATIENCE / 2 : LEAST_PATIENCE;
    let [fruitless, spentAtLast] = [0, this.spent];
    for (let attempt = 0, idle = 0; attempt < axes || idle < PATIENCE + 2 * routes(); attempt++) {
      if (this.isTooCoarse) return;
      if (routes() > 0 && fruitless >= leastPatience && this.spent - spentAtLast > routes() * IDLE_EVALUATIONS) return;
      // A mediocre feedback is worse than a list of routes, but better than nothing.
      if (routes() > FEW_ROUTES)
        yield* this.tryContinuum(piece, this.isFull || this.seemsNegligible(piece) ? Infinity : GOOD_MOMENT);
      if (this.isFull) {
        this.exhausted ||= routes() > 1;
        return;
      }
      const direction = this.direction(attempt < axes ? attempt : undefined);
      for (const sign of [1, -1]) {
        const ray = direction.map((value) => sign * value);
        const start = yield* this.startAlong(piece, ray);
        const found = this.offer(yield* descend(chain, piece, start, { isKnown }));
        const auxiliary = onBoundary(chain, piece, start);
        const isInside = auxiliary?.values.every((value, j) => j === 0 || value > -0.1 * auxiliary.sds[j]);
        const isNew = (auxiliary && isInside && this.isUncovered(scored(auxiliary)) && this.offer(auxiliary)) || found;
        idle = isNew || attempt < axes ? 0 : idle + 1;
        [fruitless, spentAtLast] = isNew ? [0, this.spent] : [fruitless + 1, spentAtLast];
        yield;
      }
    }
  }

  /** Random starts may all miss one of many routes, so each linearised peak with no route near it gets a descent. */
  private *descendFromPeaks(piece: Derivatives): Sliced<void> {
    if (this.isTooCoarse || this.exhausted) return;
    const { chain } = this;
    let descents = 0;
    for (const peak of yield* linearisedPeaks(chain, piece, this.usualRadius)) {
      const isNear = this.optima.some(({ w }) => distance(w, peak.w) ** 2 / 2 < UNCOVERED_LOG);
      if (isNear || this.continua.get(piece)?.serves(peak)) continue;
      const isNew = this.offer(yield* descend(chain, piece, peak.w));
      this.exhausted ||= isNew && this.optima.length > MOST_ROUTES;
      if (this.exhausted || this.isTooCoarse || ++descents > 2 * MOST_ROUTES) return;
      yield;
    }
  }

  /** Draws of norm 1 that push the end along one coordinate, or else in a random direction. */
  private direction(axis?: number): Float64Array {
    const { chain } = this;
    const [{ dimension }, { key }] = [chain.system, chain.system.options];
    const sample = this.starts++;
    const [origin, direction] = [new Float64Array(chain.size), new Float64Array(chain.size)];
    chain.run(origin);
    // Each coordinate's push is normalised, so that their units do not matter.
    const weights = axis === undefined ? fillNormals(new Float64Array(Math.min(dimension, 6)), key, { sample }) : [1];
    weights.forEach((weight, i) => {
      const push = chain.pullBack(origin, basisVector(dimension, axis ?? (sample * weights.length + i) % dimension));
      if (norm(push) > 0) addScaled(direction, weight / norm(push), push);
    });
    // A little of every draw breaks symmetries that the end alone does not show.
    const jitter = fillNormals(new Float64Array(chain.size), key, { sample, particle: 1 });
    addScaled(direction, (0.2 * norm(direction) || 1) / norm(jitter), jitter);
    return addScaled(origin, 1 / norm(direction), direction);
  }

  /**
   * The best point of the piece on a ray, away from the origin. Values alone find it, so this sees routes that no
   * gradient at the origin points to. A ray that misses the piece gives a point about as far out as the best route.
   */
  private *startAlong(piece: Derivatives, direction: Float64Array): Sliced<Float64Array> {
    const { chain } = this;
    const at = (radius: number): Float64Array => direction.map((value) => value * radius);
    const score = (radius: number): number => scoredAt(chain, piece, at(radius)).score;
    const usual = this.usualRadius;
    const radii = Array.from({ length: RAY_POINTS }, (_, i) => (usual * (i + 1)) / (RAY_POINTS / 3));
    const scores: number[] = [];
    for (const radius of radii) {
      scores.push(score(radius));
      yield;
    }
    // The last peak is the one that descent from the origin is least likely to have found.
    const peak = scores.findLastIndex((value, i) => i > 0 && value > scores[i - 1] && !(scores[i + 1] > value));
    if (peak < 0) return at(usual * [1, 1.5, 0.6, this.optima.length > 0 ? 2.5 : 10][this.starts % 4]);
    let [outside, inside] = [radii[peak - 1], radii[peak]];
    for (let halving = 0; halving < 8 && scores[peak - 1] === -Infinity && !piece.moves(0); halving++) {
      const middle = (outside + inside) / 2;
      if (score(middle) > -Infinity) inside = middle;
      else outside = middle;
    }
    return at(inside);
  }

  /** Whether the point is likely enough to matter, and yet would get a far larger weight than the routes' own ends. */
  private isUncovered(point: ScoredDraws): boolean {
    const matters = this.optima.length === 0 || point.score > scored(this.optima[0]).score + AUXILIARY_LOG;
    return matters && this.excess(point) > UNCOVERED_LOG;
  }

  /** The log of the point's weight over that of the end of the route that serves it best. */
  private excess({ w, score }: ScoredDraws): number {
    return Math.min(...this.optima.map((route) => score - scored(route).score + distance(w, route.w) ** 2 / 2));
  }

  private seemsNegligible(piece: Derivatives): boolean {
    return this.optima.every((route) => route.piece !== piece || shortfallOf(route, this.optima[0]) >= 0);
  }

  private get isFull(): boolean {
    return this.optima.length >= MOST_ROUTES || this.spent > MOST_EVALUATIONS;
  }

  private get spent(): number {
    return this.chain.evaluations * this.chain.system.dimension;
  }

  private get usualRadius(): number {
    return Math.max(this.optima.length > 0 ? norm(this.optima[0].w) : 0, 4);
  }

  /**
   * Whether the route could be a part of the answer. One that seems negligible may have a far larger prefactor than the
   * leading piece. Its piece then keeps just enough routes to be tried as a continuum.
   */
  private mayMatter(route: Optimum, all: readonly Optimum[]): boolean {
    const [{ piece }, shortfall] = [route, shortfallOf(route, all[0])];
    if (shortfall < 0) return true;
    const family = all.filter((each) => each.piece === piece);
    if (shortfallOf(family[0], all[0]) < 0 || family.indexOf(route) > FEW_ROUTES) return false;
    if (!this.prefactors.has(piece)) this.prefactors.set(piece, logPrefactorOf(this.chain, route));
    return shortfall < PREFACTOR_MARGIN * this.prefactors.get(piece)!;
  }

  /** Keeps an optimum if it is new and matters, and says whether it was. */
  private offer(optimum: Optimum | undefined): boolean {
    if (!optimum || !Number.isFinite(roughLog(optimum))) return false;
    this.reached.add(optimum.piece);
    if (this.continua.get(optimum.piece)?.serves(scored(optimum))) return false;
    const weightOf = ({ piece }: Optimum): unknown => this.ids.of(piece.formulas[0][0]);
    const near = this.optima.filter(
      (each) => distance(each.w, optimum.w) < SAME_ROUTE && weightOf(each) === weightOf(optimum),
    );
    if (near.some(({ isAuxiliary }) => optimum.isAuxiliary || !isAuxiliary)) return false;
    const all = [...this.optima.filter((each) => !near.includes(each)), optimum];
    all.sort((a, b) => roughLog(b) - roughLog(a));
    this.optima = all.filter((each) => this.mayMatter(each, all));
    const isKept = this.optima.includes(optimum);
    this.isTooCoarse ||= isKept && !this.isLast && !resolves(this.chain, optimum.w);
    return isKept;
  }
}
