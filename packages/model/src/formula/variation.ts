import { drivingOf } from "./coefficients.js";
import { isNumber, ONE, ZERO } from "./constants.js";
import { differentiate, weighted } from "./differentiate.js";
import type { Expr } from "./expr.js";
import { particleGradient } from "./gradient.js";
import { partials } from "./partials.js";
import { diagonal, overOthers, transposed } from "./primes.js";
import type { Problem } from "./problem.js";
import { Algebra } from "./simplify.js";
import { namesIn } from "./walk.js";

export type System = Pick<Problem, "states" | "noises" | "common" | "particles">;

/**
 * A formula at particle j moves by `direct`·dWⱼ + Σᵢ `through`·dWᵢ, where the primes in `through` are particle i, and
 * `echo` is `through` at i = j. A part is `undefined` if it needs a sum over a third particle, which no formula can hold.
 */
interface Response {
  readonly direct: Expr;
  readonly through: Expr | undefined;
  readonly echo: Expr | undefined;
}

/** The coefficient of one noise in formulas that each particle reads at its own state. */
class NoiseLoads {
  readonly #driven: ReadonlySet<string>;
  readonly #loads: ReadonlyMap<string, Expr>;
  readonly #isCommon: boolean;

  /** `loads` has its coefficient in each state that it drives. */
  constructor(
    readonly algebra: Algebra,
    loads: ReadonlyMap<string, Expr>,
    isCommon: boolean,
  ) {
    [this.#loads, this.#driven, this.#isCommon] = [loads, new Set(loads.keys()), isCommon];
  }

  /** σᵀ∇formula, with the means held fixed. */
  frozen(formula: Expr): Expr {
    return this.#along(formula, (name) => differentiate(formula, name));
  }

  /** In a finite system, the coefficient of the copy of the noise that drives the particle itself. */
  own(formula: Expr, particles: number): Expr | undefined {
    if (this.#isCommon) return this.#together(formula);
    const { direct, echo } = this.#respond(formula, particles);
    return echo && this.algebra.apply("add", direct, echo);
  }

  /** The sum of the squared coefficients of all copies of the noise. */
  squares(formula: Expr, particles: number | null): Expr | undefined {
    const { algebra } = this;
    const make = algebra.apply.bind(algebra);
    if (particles === null) return make("pow", this.frozen(formula), 2);
    if (this.#isCommon) return make("pow", this.#together(formula), 2);
    const { direct, through, echo } = this.#respond(formula, particles);
    if (!through || !echo) return undefined;
    const others = make("mul", particles, overOthers(algebra, make("pow", through, 2)));
    const squares = make("add", make("pow", direct, 2), others);
    const cross = make("mul", make("mul", 2, direct), echo);
    // Rounding must not take a sum of squares below 0.
    return isNumber(cross, 0) ? squares : make("max", make("add", squares, cross), 0);
  }

  #times(a: Expr, b: Expr): Expr {
    return weighted(this.algebra, a, b);
  }

  #along(formula: Expr, slope: (state: string) => Expr): Expr {
    const terms = [...namesIn(formula)].sort().flatMap((name) => {
      const load = this.#loads.get(name);
      return load ? [this.#times(slope(name), load)] : [];
    });
    return this.algebra.sum(terms);
  }

  /** The coefficient when every particle has the same noise. */
  #together(formula: Expr): Expr {
    const { algebra } = this;
    const terms = partials(algebra, formula, this.#driven).map(({ input, derivative }) => {
      const isNested = input.op === "mean" || input.op === "pairMean" || input.op === "other";
      return this.#times(
        derivative,
        isNested ? algebra.apply(input.op, this.#together(input.args[0])) : this.frozen(input),
      );
    });
    return algebra.sum(terms);
  }

  #respond(formula: Expr, particles: number): Response {
    const inputs = partials(this.algebra, formula, this.#driven);
    return this.#total(inputs.map(({ input, derivative }) => this.#ofInput(derivative, input, particles)));
  }

  #total(terms: readonly Response[]): Response {
    const sum = (parts: readonly (Expr | undefined)[]): Expr | undefined =>
      parts.every((part) => part !== undefined) ? this.algebra.sum(parts) : undefined;
    return {
      direct: this.algebra.sum(terms.map(({ direct }) => direct)),
      through: sum(terms.map(({ through }) => through)),
      echo: sum(terms.map(({ echo }) => echo)),
    };
  }

  #ofInput(factor: Expr, input: Expr, particles: number): Response {
    const { algebra } = this;
    if (input.op === "mean") {
      const load = this.#along(input, (name) => particleGradient(input, name, particles));
      return {
        direct: ZERO,
        through: this.#times(factor, algebra.apply("other", load)),
        echo: this.#times(factor, load),
      };
    }
    if (input.op !== "pairMean") return { direct: this.#times(factor, this.frozen(input)), through: ZERO, echo: ZERO };
    const terms = partials(algebra, input.args[0], this.#driven).map(({ input: inner, derivative }) =>
      inner.op === "other"
        ? this.#ofPrimed(this.#times(factor, derivative), inner.args[0], particles)
        : this.#ofInput(this.#times(factor, overOthers(algebra, derivative)), inner, particles),
    );
    return this.#total(terms);
  }

  /** The response of the average of kernel × input′, with the kernel held fixed. */
  #ofPrimed(kernel: Expr, input: Expr, particles: number): Response {
    const { algebra } = this;
    const theirs = this.#ofInput(ONE, input, particles);
    const near = this.#times(kernel, algebra.apply("div", algebra.apply("other", theirs.direct), particles));
    const back = theirs.through && overOthers(algebra, this.#times(kernel, transposed(algebra, theirs.through)));
    return {
      direct: ZERO,
      through: theirs.through && isNumber(theirs.through, 0) ? near : undefined,
      echo: back && algebra.apply("add", diagonal(algebra, near), back),
    };
  }
}

export function noiseLoadsOf(algebra: Algebra, { states, noises, common }: System): NoiseLoads[] {
  const columns = noises.map(() => new Map<string, Expr>());
  for (const { name, diffusion } of states) for (const k of drivingOf(diffusion)) columns[k].set(name, diffusion[k]);
  return columns.map((loads, k) => new NoiseLoads(algebra, loads, common.includes(noises[k])));
}

/**
 * The rate of the quadratic variation of a formula that each particle reads at its own state.
 * It is `undefined` in a finite system if the particles' own noises drive a pair mean under a prime.
 */
export function variationRate(formula: Expr, system: System): Expr | undefined {
  const algebra = new Algebra();
  const simple = algebra.simplify(formula);
  const named = namesIn(simple);
  const states = system.states.filter(({ name }) => named.has(name));
  const driving = new Set(states.flatMap(({ diffusion }) => drivingOf(diffusion)));
  const rates = noiseLoadsOf(algebra, { ...system, states })
    .filter((_, k) => driving.has(k))
    .map((loads) => loads.squares(simple, system.particles));
  return rates.every((rate) => rate !== undefined) ? algebra.sum(rates) : undefined;
}
