import type { Expr } from "@girsanov/model/formula";
import { Derivatives } from "../../analysis/derivatives.js";
import { atTime } from "../../analysis/formulas.js";
import type { Field } from "../../math/peaks.js";
import { basisVector } from "../../math/vectors.js";
import { Hamiltonian } from "./hamiltonian.js";

/** A function g of the coordinates at the horizon: a piece's log weight or margin, or a reaction coordinate. */
export class LevelFunction implements Field {
  private readonly weights: Float64Array;

  constructor(
    readonly system: Hamiltonian,
    private readonly functions: Derivatives,
    readonly term: number,
  ) {
    this.weights = basisVector(functions.formulas[0].length, term);
  }

  readonly value = (y: Float64Array): number => this.functions.values(this.system.horizon, y)[this.term];
  readonly gradient = (y: Float64Array): Float64Array => this.functions.gradient(this.system.horizon, y, this.weights);
  readonly hessian = (y: Float64Array): Float64Array => this.functions.hessian(this.system.horizon, y, this.weights);

  get formula(): Expr {
    return atTime(this.functions.formulas[0][this.term], this.system.horizon);
  }

  get isLinear(): boolean {
    return !this.functions.secondOf.some(({ term }) => term === this.term);
  }

  /** σᵀ∇g. */
  noise(y: Float64Array, t = this.system.horizon, gradient = this.gradient(y)): Float64Array {
    return this.system.shift(t, y, gradient);
  }
}
