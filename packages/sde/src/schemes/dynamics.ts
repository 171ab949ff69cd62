import {
  apply,
  differentiate,
  type Expr,
  type Interaction,
  namesIn,
  number,
  type Problem,
  separate,
  type State,
} from "@girsanov/model/formula";
import { coefficientsOf, drivingOf, isIntegral, withCoefficients } from "@girsanov/model/internal";
import { isBounded, isSmooth } from "./regularity.js";
import { areEqual, isZero, namesAny, product, sum } from "./terms.js";

/** A state with more noises than this has its Taylor terms summed over them first, at a cost of n in place of n². */
export const FEW_NOISES = 4;

/** `separate`, for formulas of which nearly all may be numbers, as in the diffusion of many states. */
export function separateSparse(all: readonly Expr[]): ReturnType<typeof separate> {
  const { formulas, interactions } = separate(all.filter(({ op }) => op !== "number"));
  let next = 0;
  return { formulas: all.map((formula) => (formula.op === "number" ? formula : formulas[next++])), interactions };
}

const known = new WeakMap<readonly State[], Dynamics>();

/** The coefficients of dX = b·dt + σ·dW, with names in place of their means. */
export class Dynamics {
  readonly states: ReadonlySet<string>;
  /** For each state, the noises whose coefficients are not plainly zero. */
  readonly driving: readonly (readonly number[])[];
  /** The entries of the diffusion that are not numbers. */
  readonly varyingNoise: readonly Expr[];
  private readonly numbers: ReadonlyMap<string, number>;
  private doesCommute?: boolean;

  private constructor(
    readonly names: readonly string[],
    readonly drift: readonly Expr[],
    /** By state, then noise. */
    readonly diffusion: readonly (readonly Expr[])[],
    readonly interactions: readonly Interaction[],
    /** The names that only accumulate along the path. */
    readonly integrals: ReadonlySet<string>,
  ) {
    this.states = new Set(names);
    this.driving = diffusion.map(drivingOf);
    this.varyingNoise = this.driving
      .flatMap((noises, i) => noises.map((k) => diffusion[i][k]))
      .filter(({ op }) => op !== "number");
    this.numbers = new Map(names.map((name, i) => [name, i]));
  }

  static of(problem: Problem): Dynamics {
    const { states } = problem;
    if (!known.has(states)) {
      const { formulas, interactions } = separateSparse(states.flatMap(coefficientsOf));
      known.set(states, Dynamics.from(problem, formulas, interactions));
    }
    return known.get(states)!;
  }

  /** Takes the states' `coefficientsOf` off the front of separated formulas. Running integrals follow the states. */
  static from(
    { states }: Problem,
    formulas: Expr[],
    interactions: readonly Interaction[],
    running: readonly State[] = [],
  ): Dynamics {
    const names = [...states, ...running].map(({ name }) => name);
    const integrals = new Set(names.filter((name, i) => i >= states.length || isIntegral(name)));
    let taken = 0;
    const separated = [...states, ...running].map((state) => withCoefficients(state, () => formulas[taken++]));
    formulas.splice(0, taken);
    const [drift, diffusion] = [separated.map((state) => state.drift), separated.map((state) => state.diffusion)];
    return new Dynamics(names, drift, diffusion, interactions, integrals);
  }

  /** Whether the diffusion names a mean of this kind, or of any. */
  noiseHas(kind?: Interaction["kind"]): boolean {
    const means = new Set(this.interactions.filter((each) => !kind || each.kind === kind).map(({ name }) => name));
    return this.varyingNoise.some((sigma) => namesAny(sigma, means));
  }

  get isAdditive(): boolean {
    return !this.varyingNoise.some((sigma) => namesAny(sigma, this.states)) && !this.noiseHas("pair");
  }

  /** Why the noise has no Taylor terms of order 2 in the states, as a clause. */
  get roughness(): string | undefined {
    if (!isSmooth(this.varyingNoise, this.states))
      return "it differentiates the noise, which has a kink, a root or a pole";
    this.doesCommute ??= this.commutes;
    return this.doesCommute ? undefined : "the noises do not commute";
  }

  /** The numbers of the states that the formula names, in order. */
  private statesIn(formula: Expr): number[] {
    if (formula.op === "number") return [];
    return [...namesIn(formula)].flatMap((name) => this.numbers.get(name) ?? []).sort((i, j) => i - j);
  }

  /** The derivative along a vector field, with the means held fixed. */
  private along(field: (state: number) => Expr, formula: Expr, own = this.statesIn(formula)): Expr {
    return sum(
      own.flatMap((i) => (isZero(field(i)) ? [] : [product(field(i), differentiate(formula, this.names[i]))])),
    );
  }

  /** b·∇f + ½a:∇²f. */
  generator(formula: Expr): Expr {
    const own = this.statesIn(formula);
    const covariance = (i: number, j: number): Expr =>
      sum(this.driving[i].map((k) => product(this.diffusion[i][k], this.diffusion[j][k])));
    const curvatures = own.flatMap((i) => {
      const slope = differentiate(formula, this.names[i]);
      return own.map((j) => product(0.5, covariance(i, j), differentiate(slope, this.names[j])));
    });
    return sum([this.along((i) => this.drift[i], formula), ...curvatures]);
  }

  /** Lʲσₖ of one state, for the pairs of noises (j, k) where it is not plainly zero. */
  crossTerms(state: number): { j: number; k: number; term: Expr }[] {
    const terms = this.driving[state].flatMap((k) => {
      const sigma = this.diffusion[state][k];
      const own = this.statesIn(sigma);
      const noises = [...new Set(own.flatMap((i) => this.driving[i]))].sort((a, b) => a - b);
      return noises.map((j) => ({ j, k, term: this.along((i) => this.diffusion[i][j], sigma, own) }));
    });
    return terms.filter(({ term }) => !isZero(term));
  }

  /** Σₖ σₖ·weight(k) of one state. */
  loaded(state: number, weight: (noise: number) => Expr): Expr {
    return sum(this.driving[state].map((k) => product(this.diffusion[state][k], weight(k))));
  }

  /** Σⱼₖ Lʲσₖ·first(j)·second(k) of one state. */
  crossSum(state: number, first: (noise: number) => Expr, second: (noise: number) => Expr): Expr {
    return this.along((i) => this.loaded(i, first), this.loaded(state, second));
  }

  /** Σₖ Lᵏσₖ of one state. */
  crossTrace(state: number): Expr {
    return sum(this.driving[state].map((k) => this.along((i) => this.diffusion[i][k], this.diffusion[state][k])));
  }

  /** Whether Lʲσₖ = Lᵏσⱼ, so that a step needs no Lévy areas. */
  private get commutes(): boolean {
    // No pattern of a model cancels in these weights.
    const [a, b] = [0.618, 0.414].map((stride) => (k: number) => number(1 + ((stride * k * k) % 1)));
    return this.diffusion.every((row, state) => {
      if (this.driving[state].length > FEW_NOISES)
        return areEqual([this.crossSum(state, a, b)], [this.crossSum(state, b, a)]);
      const mixed = this.crossTerms(state).filter(({ j, k }) => j !== k);
      return (
        mixed.length === 0 ||
        areEqual(
          mixed.map(({ term }) => term),
          mixed.map(({ j, k }) => this.along((i) => this.diffusion[i][k], row[j])),
        )
      );
    });
  }

  /** Each state's rate of contraction, max(0, −∂bᵢ/∂xᵢ), where that has no bound. */
  get unboundedContractions(): (Expr | undefined)[] {
    return this.drift.map((drift, i) => {
      const slope = differentiate(drift, this.names[i]);
      return isBounded(slope, this.states) ? undefined : apply("max", 0, apply("neg", slope));
    });
  }
}
