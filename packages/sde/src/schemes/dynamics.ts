import {
  apply,
  differentiate,
  type Expr,
  type Interaction,
  namesIn,
  type Problem,
  separate,
  type State,
} from "@girsanov/model/formula";
import { isIntegral } from "@girsanov/model/internal";
import { isBounded } from "./regularity.js";
import { areEqual, dot, isZero, namesAny, product, sum } from "./terms.js";

/** The coefficients of dX = b·dt + σ·dW, with names in place of their means. */
export class Dynamics {
  readonly states: ReadonlySet<string>;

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
  }

  static of(problem: Problem): Dynamics {
    const { formulas, interactions } = separate([
      ...problem.states.map(({ drift }) => drift),
      ...problem.states.flatMap(({ diffusion }) => diffusion),
    ]);
    return Dynamics.from(problem, formulas, interactions);
  }

  /** Takes the drifts, and then the diffusions, off the front of separated formulas. Running integrals follow the states. */
  static from(
    { states, noises }: Problem,
    formulas: Expr[],
    interactions: readonly Interaction[],
    running: readonly State[] = [],
  ): Dynamics {
    const names = [...states, ...running].map(({ name }) => name);
    const integrals = new Set(names.filter((name, i) => i >= states.length || isIntegral(name)));
    const drift = formulas.splice(0, names.length);
    const diffusion = names.map(() => formulas.splice(0, noises.length));
    return new Dynamics(names, drift, diffusion, interactions, integrals);
  }

  /** Whether the diffusion names a mean of this kind, or of any. */
  noiseHas(kind?: Interaction["kind"]): boolean {
    const means = new Set(this.interactions.filter((each) => !kind || each.kind === kind).map(({ name }) => name));
    return this.diffusion.flat().some((sigma) => namesAny(sigma, means));
  }

  get isAdditive(): boolean {
    return !this.diffusion.flat().some((sigma) => namesAny(sigma, this.states)) && !this.noiseHas("pair");
  }

  /** The derivative along a vector field, with the means held fixed. */
  along(field: readonly Expr[], formula: Expr): Expr {
    const named = namesIn(formula);
    return sum(
      this.names.flatMap((name, i) =>
        named.has(name) && !isZero(field[i]) ? [product(field[i], differentiate(formula, name))] : [],
      ),
    );
  }

  column(noise: number): Expr[] {
    return this.diffusion.map((row) => row[noise]);
  }

  /** b·∇f + ½a:∇²f. */
  generator(formula: Expr): Expr {
    const named = namesIn(formula);
    const own = [...this.names.keys()].filter((i) => named.has(this.names[i]));
    const curvatures = own.flatMap((i) => {
      const slope = differentiate(formula, this.names[i]);
      return own.map((j) =>
        product(0.5, dot(this.diffusion[i], this.diffusion[j]), differentiate(slope, this.names[j])),
      );
    });
    return sum([this.along(this.drift, formula), ...curvatures]);
  }

  /** Lʲσₖ of one state, for the pairs of noises (j, k) where it is not plainly zero. */
  crossTerms(state: number): { j: number; k: number; term: Expr }[] {
    const row = this.diffusion[state];
    return row.flatMap((sigma, k) =>
      namesAny(sigma, this.states)
        ? row.map((_, j) => ({ j, k, term: this.along(this.column(j), sigma) })).filter(({ term }) => !isZero(term))
        : [],
    );
  }

  /** Whether Lʲσₖ = Lᵏσⱼ, so that a step needs no Lévy areas. */
  get commutes(): boolean {
    return this.diffusion.every((row, state) => {
      const mixed = this.crossTerms(state).filter(({ j, k }) => j !== k);
      return areEqual(
        mixed.map(({ term }) => term),
        mixed.map(({ j, k }) => this.along(this.column(k), row[j])),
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
