// The best shift of particle i is σᵀ∂V/∂xᵢ. In a large crowd that is one function of the particle's own state, which must
// be known the better the larger the crowd is, and a small feedback on a few quantities of the whole.

import {
  apply,
  type Expr,
  ExprIds,
  namesIn,
  number,
  particleGradient,
  type Problem,
  simplify,
  subformulas,
  variable,
} from "@girsanov/model/formula";
import { isZero, sum } from "../../analysis/formulas.js";
import { heldAtHorizon } from "../../analysis/phases.js";
import { type Basis, type Factor, laidOut, type Nodes, type Part, type Shape, type Source } from "./basis.js";
import {
  atFirst,
  coordinatesOf,
  distinct,
  foreseen,
  isShared,
  ownQuantities,
  sharedQuantities,
  type Threshold,
  thresholdsOf,
} from "./quantities.js";

/** The limits of a standardised factor, alone and in a power. */
const [WIDE, NARROW] = [6, 2.5];
/** How many quantities enter linearly, in products, and in tables of pairs. */
const [MOST_LINEAR, MOST_SHARED, MOST_IN_PRODUCTS, MOST_PAIRED] = [10, 6, 4, 3];
/** With more noises than this, each has terms only for the states that it drives. */
const MOST_COUPLED_NOISES = 6;
const MOST_AFTER_FLAGS = 2;

/** What a fit knows beside the problem's formulas. */
export interface Known {
  /** A threshold's forecast margin over its standard error, and σᵀ∇ of that for a noise. */
  distance(threshold: number): Expr;
  height(threshold: number, noise: number): Expr;
  /** The crowd's shift of a noise, without its feedback. */
  shape(noise: number): Expr;
}

export type Reading = (known: Known) => Expr;

/** A basis with the formulas of its sources. */
export interface Features {
  readonly basis: Basis;
  readonly readings: readonly Reading[];
  readonly thresholds: readonly Threshold[];
}

export interface FeatureOptions {
  readonly steps: number;
  /** What grows on the way to the event. */
  readonly score: Expr;
  /** Whether the first particle is to carry the event, though the observable does not single it out. */
  readonly hasOutlier: boolean;
  /** Whether the initial draws have a tilt that is to stay. */
  readonly isTilted: boolean;
}

/** The knots crowd towards the horizon, and a large crowd has more. Each is at a step. */
function placesOf(steps: number, particles: number): number[] {
  const count = Math.min(Math.round(7 + Math.sqrt(particles) / 3), 20);
  const left = (knot: number): number => 1 - knot / (count - 1);
  const knots = [
    ...new Set(Array.from({ length: count }, (_, k) => Math.floor((steps - 1) * (1 - left(k) * Math.sqrt(left(k)))))),
  ];
  return Array.from({ length: steps + 1 }, (_, step) => {
    const k = knots.findLastIndex((knot) => knot <= step);
    return k + 1 < knots.length ? k + (step - knots[k]) / (knots[k + 1] - knots[k]) : k;
  });
}

const pairsOf = <T>(items: readonly T[]): [T, T][] =>
  items.flatMap((second, j) => items.slice(0, j).map((first): [T, T] => [first, second]));
const wide = (source: number): Factor => ({ source, limit: WIDE });
const narrow = (source: number): Factor => ({ source, limit: NARROW });
const raw = (source: number): Factor => ({ source, limit: Number.MAX_VALUE });
const nodes = (source: number, count: number, reach = 3): Nodes => ({ source, count, reach });
const term = (factors: Factor[], ...axes: Nodes[]): Shape => ({ factors, axes, isFeedback: false, isFine: false });
const fine = (shape: Shape): Shape => ({ ...shape, isFine: true });
const feedback = (shape: Shape): Shape => ({ ...shape, isFeedback: true });

class Derivation {
  readonly sources: Source[] = [];
  readonly readings: Reading[] = [];
  readonly hasLeader: boolean;
  readonly thresholds: readonly Threshold[];
  private readonly ids = new ExprIds();
  private readonly known = new Map<string, number>();
  private readonly own: readonly Expr[];
  /** The sources that every particle may read: those known from the start, and the score as it is foreseen. */
  private readonly shared: readonly number[];
  private readonly progress: number;

  constructor(
    private readonly problem: Problem,
    private readonly options: FeatureOptions,
  ) {
    const { particles, observable } = problem;
    const isObserved = particles === null || !isShared(observable.formula, problem);
    this.hasLeader = isObserved || options.hasOutlier;
    this.own = ownQuantities(problem);
    const thresholds = (this.thresholds = thresholdsOf(problem));
    this.progress = this.source(false, false, (known) => {
      const distanceOf = (margin: Expr): Expr | undefined => {
        const k = thresholds.findIndex((each) => this.ids.of(each.margin) === this.ids.of(margin));
        return k < 0 ? undefined : known.distance(k);
      };
      return atFirst(foreseen(options.score, problem, distanceOf), problem);
    });
    const ofLeader = isObserved && particles !== null ? this.own.slice(0, 2).map((each) => atFirst(each, problem)) : [];
    const others = distinct([...ofLeader, ...sharedQuantities(problem)]).slice(0, MOST_SHARED);
    this.shared = [
      ...(thresholds.length > 0 ? [] : [this.progress]),
      ...others.map((formula) => this.standard(formula, false)),
    ];
  }

  ofNoise(noise: number): Part[] {
    const { particles, common, noises, states } = this.problem;
    if (states.every(({ diffusion }) => isZero(diffusion[noise]))) return [];
    const roles: Part["role"][] = common.includes(noises[noise])
      ? ["common"]
      : [...((particles ?? 1) > 1 ? ["crowd" as const] : []), ...(this.hasLeader ? ["leader" as const] : [])];
    return (roles.length > 0 ? roles : ["crowd" as const]).flatMap((role) => {
      const terms = role === "crowd" ? this.crowdTerms(noise) : this.singleTerms(noise, role);
      const [open, ...after] = this.gates(role);
      const simple = terms.filter(({ isFine, factors }) => !isFine && factors.length < 2);
      const part = { kind: "shift", of: noise, role, gate: open } as const;
      const stretch = role === "crowd" ? [{ ...part, kind: "stretch" as const, terms: this.stretchTerms(noise) }] : [];
      return [{ ...part, terms }, ...after.map((gate) => ({ ...part, gate, terms: simple })), ...stretch];
    });
  }

  ofDraw(draw: number): Part[] {
    const { particles, common, draws } = this.problem;
    const part = (role: Part["role"]): Part => {
      const z = this.standard(variable(draws[draw]), role === "crowd");
      const bends = [term([narrow(z), narrow(z)]), term([], nodes(z, 17, 2.4))];
      const further = role === "crowd" ? bends : draws.length <= MOST_IN_PRODUCTS ? bends.map(fine) : [];
      return { kind: "draw", of: draw, role, terms: [term([]), term([wide(z)]), ...further] };
    };
    if (common.includes(draws[draw])) return [part("common")];
    return [...(particles === null ? [] : [part("crowd")]), ...(this.hasLeader ? [part("leader")] : [])];
  }

  private crowdTerms(noise: number): Shape[] {
    const own = this.quantitiesFor(noise).map((formula) => this.standard(formula, true));
    const [main, paired] = [own.slice(0, MOST_IN_PRODUCTS), own.slice(0, MOST_PAIRED)];
    const shape = raw(this.source(true, true, (known) => known.shape(noise), `shape ${noise}`));
    const powers = [
      ...main.map((a) => term([narrow(a), narrow(a)])),
      ...pairsOf(main).map((pair) => term(pair.map(narrow))),
      ...main.map((a) => term([narrow(a), narrow(a), narrow(a)])),
    ];
    const tables = [
      ...(main.length === 2 ? [] : main.map((a) => term([], nodes(a, main.length === 1 ? 15 : 7, 3.5)))),
      ...pairsOf(paired).map((pair, k) => term([], ...pair.map((a) => nodes(a, k === 0 ? 9 : 5)))),
    ];
    return [
      term([]),
      ...[...own, ...this.slopes(noise, true)].map((a) => term([wide(a)])),
      ...powers,
      ...this.shared.map((c) => feedback(term([wide(c)]))),
      ...this.shared.flatMap((c) => main.slice(0, 2).map((a) => feedback(term([narrow(a), wide(c)])))),
      ...[...this.steepTerms(noise, true, (margin) => !isShared(margin, this.problem)), ...tables].map(fine),
      ...[...new Set([this.progress, ...this.shared])].map((c) => fine(feedback(term([shape, wide(c)])))),
      fine(feedback(term([shape], nodes(this.progress, 7)))),
      ...this.steepTerms(noise, true, (margin) => isShared(margin, this.problem))
        .map(feedback)
        .map(fine),
    ];
  }

  /** The slopes of the shift's terms, roughly. */
  private stretchTerms(noise: number): Shape[] {
    const main = this.quantitiesFor(noise)
      .slice(0, MOST_IN_PRODUCTS)
      .map((formula) => this.standard(formula, true));
    const steep = this.steepTerms(noise, true, (margin) => !isShared(margin, this.problem));
    const further = [
      ...main.map((a) => term([wide(a)])),
      ...main.map((a) => term([narrow(a), narrow(a)])),
      ...(main.length === 1 ? [term([], nodes(main[0], 9, 3.5))] : []),
      ...steep.map((each) => ({ ...each, factors: [...each.factors, ...each.factors] })),
    ];
    return [term([]), ...further.map(fine)];
  }

  /** For a noise that a sample has one of. */
  private singleTerms(noise: number, role: Part["role"]): Shape[] {
    const isLeader = role === "leader";
    const own = isLeader ? this.quantitiesFor(noise).map((formula) => this.standard(formula, false)) : [];
    const linear = [...own, ...(isLeader ? this.slopes(noise, false) : []), ...this.shared];
    const lines = [this.progress, ...own.slice(0, 2)].map((a) => term([], nodes(a, 7)));
    const curved = [
      ...this.steepTerms(noise, false, (margin) => isLeader || isShared(margin, this.problem)),
      ...(this.problem.noises.length > MOST_COUPLED_NOISES ? [] : lines),
    ];
    return [term([]), ...[...linear.map((a) => term([wide(a)])), ...curved.map(fine)].map(feedback)];
  }

  /** Near a threshold the shift is σᵀ∇ξ·f(ξ), for the distance ξ. */
  private steepTerms(noise: number, isOwn: boolean, isWanted: (margin: Expr) => boolean): Shape[] {
    return this.thresholds.flatMap(({ margin }, k) => {
      if (!isWanted(margin)) return [];
      const isEach = isOwn && !isShared(margin, this.problem);
      const height = this.source(isOwn, true, (known) => known.height(k, noise), `height ${k} ${noise} ${isOwn}`);
      const distance = this.source(isEach, true, (known) => known.distance(k), `distance ${k} ${isEach}`);
      return term([raw(height)], nodes(distance, 13, 4));
    });
  }

  private quantitiesFor(noise: number): readonly Expr[] {
    const { states, noises } = this.problem;
    if (this.own.length <= MOST_LINEAR && noises.length <= MOST_COUPLED_NOISES) return this.own;
    const driven = states.filter(({ diffusion }) => !isZero(diffusion[noise]));
    const named = new Set(driven.flatMap(({ name, drift }) => [name, ...namesIn(drift)]));
    const near = [...driven, ...states.filter(({ name }) => named.has(name))];
    return distinct(near.flatMap(({ name }) => coordinatesOf(name, this.problem))).slice(0, MOST_IN_PRODUCTS);
  }

  /** σᵀ∇ of the score, unless the linear terms have it already or it takes a sum over pairs. */
  private slopes(noise: number, isOwn: boolean): number[] {
    const { states, particles } = this.problem;
    const score = foreseen(this.options.score, this.problem, () => undefined);
    if (this.thresholds.length > 0 && particles !== null) return [];
    if ([...subformulas([score])].some(({ op }) => op === "pairMean")) return [];
    const driven = states.filter(({ diffusion }) => !isZero(diffusion[noise]));
    const slope = simplify(
      sum(
        driven.map(({ name, diffusion }) => apply("mul", diffusion[noise], particleGradient(score, name, particles))),
      ),
    );
    return isShared(slope, this.problem) ? [] : [this.standard(slope, isOwn)];
  }

  /** Where no flag is set, and then for the first few where it is the first that is. Nothing acts after a hit. */
  private gates(role: Part["role"]): (number | undefined)[] {
    const flags = this.problem.flags.filter(({ shared }) => shared || role !== "common");
    const ending = heldAtHorizon(this.problem) ? namesIn(this.problem.observable.formula) : new Set();
    const unset = (some: typeof flags): Expr =>
      some.reduce((all, { name }) => apply("mul", all, apply("sub", 1, variable(name))), number(1));
    const after = flags
      .slice(0, MOST_AFTER_FLAGS)
      .flatMap(({ name, shared }, k) =>
        ending.has(name) && (shared || role === "leader") ? [] : apply("mul", variable(name), unset(flags.slice(0, k))),
      );
    const gates = flags.length > 0 ? [unset(flags), ...after].map(simplify) : [];
    const isOwn = role === "crowd";
    return gates.length > 0
      ? gates.map((gate) => this.source(isOwn, true, () => gate, `gate ${this.ids.of(gate)} ${isOwn}`))
      : [undefined];
  }

  private standard(formula: Expr, isOwn: boolean): number {
    return this.source(isOwn, false, () => formula, `standard ${this.ids.of(formula)} ${isOwn}`);
  }

  private source(isOwn: boolean, isRaw: boolean, reading: Reading, name = ""): number {
    if (!this.known.has(name)) {
      this.known.set(name, this.sources.push({ isOwn, isRaw }) - 1);
      this.readings.push(reading);
    }
    return this.known.get(name)!;
  }
}

export function featuresOf(problem: Problem, options: FeatureOptions): Features {
  const derivation = new Derivation(problem, options);
  const parts = [
    ...(options.isTilted ? [] : problem.draws).flatMap((_, draw) => derivation.ofDraw(draw)),
    ...problem.noises.flatMap((_, noise) => derivation.ofNoise(noise)),
  ];
  const { sources, readings, hasLeader, thresholds } = derivation;
  const places = placesOf(options.steps, problem.particles ?? 1);
  return { basis: laidOut({ sources, hasLeader, places }, parts), readings, thresholds };
}
