import { differentiate, type Expr, namesIn } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { Rows } from "../math/matrices.js";
import { charge, REWRITE_NODE, sizeOf } from "../math/operations.js";
import { dot, type Vector } from "../math/vectors.js";
import { isZero, JUMPS, ownNames, ownNodes } from "./formulas.js";

const LONG = 64;

/** Values that last until the next call. */
export type Evaluator = (t: number, y: Vector) => Float64Array;

/** Functions of the coordinates, with those of their first and second derivatives that are not zero. */
export class Derivatives {
  /** Which function each first derivative is of, and by which coordinate. */
  readonly firstOf: { readonly term: number; readonly j: number }[] = [];
  /** The same for second derivatives, with j ≤ l. */
  readonly secondOf: { readonly term: number; readonly j: number; readonly l: number }[] = [];
  /** The functions, their first derivatives, and their second. */
  readonly formulas: readonly (readonly Expr[])[];
  private readonly size: number;
  private jumps?: boolean;
  values!: Evaluator;
  first!: Evaluator;
  second!: Evaluator;

  private constructor(
    terms: readonly Expr[],
    private readonly indices: ReadonlyMap<string, number>,
  ) {
    this.size = indices.size;
    this.formulas = [terms, [], []];
  }

  static *of(terms: readonly Expr[], coordinates: readonly string[]): Sliced<Derivatives> {
    const indices = new Map(coordinates.map((name, j) => [name, j]));
    const all = new Derivatives(terms, indices);
    const [, first, second] = all.formulas as Expr[][];
    function* derivatives(formula: Expr, least: number): Sliced<[number, Expr][]> {
      const names = [...namesIn(formula)].filter((name) => (indices.get(name) ?? -1) >= least);
      // Each derivative of a long formula visits only a part of it.
      charge(REWRITE_NODE * (sizeOf([formula]) + Math.min(sizeOf([formula]), LONG) * names.length));
      const found: [number, Expr][] = [];
      for (const name of names) {
        yield;
        found.push([indices.get(name)!, differentiate(formula, name)]);
      }
      return found.filter(([, derivative]) => !isZero(derivative));
    }
    for (const [term, formula] of terms.entries()) {
      for (const [j, slope] of yield* derivatives(formula, 0)) {
        first.push(slope);
        all.firstOf.push({ term, j });
        for (const [l, curvature] of yield* derivatives(slope, j)) {
          second.push(curvature);
          all.secondOf.push({ term, j, l });
        }
      }
    }
    return all;
  }

  /** Whether this function has a derivative that is not zero. */
  moves(term: number): boolean {
    return this.firstOf.some((entry) => entry.term === term);
  }

  /** Whether a function has a condition on the coordinates, which its derivatives do not show. */
  get hasJumps(): boolean {
    return (this.jumps ??= ownNodes(this.formulas[0]).some((node) => JUMPS.has(node.op) && this.namesCoordinate(node)));
  }

  get isLinear(): boolean {
    return !this.hasJumps && !this.formulas[1].some((slope) => this.namesCoordinate(slope));
  }

  get isQuadratic(): boolean {
    const isSmooth = !ownNodes(this.formulas[1]).some((node) => JUMPS.has(node.op));
    return isSmooth && !this.hasJumps && !this.formulas[2].some((curvature) => this.namesCoordinate(curvature));
  }

  private namesCoordinate(formula: Expr): boolean {
    return formula.op !== "number" && [...ownNames([formula])].some((name) => this.indices.has(name));
  }

  /** Σ weights[term]·∇term, added to `out`. A term of weight 0 is harmless even where it is not finite. */
  gradient(t: number, y: Vector, weights: Vector, out: Float64Array = new Float64Array(this.size)): Float64Array {
    const slopes = this.first(t, y);
    for (let e = 0; e < slopes.length; e++) {
      const { term, j } = this.firstOf[e];
      if (weights[term] !== 0) out[j] += weights[term] * slopes[e];
    }
    return out;
  }

  /** uᵀ(Σ weights[term]·∇²term)v for each pair of these vectors, row-major. */
  hessianIn(t: number, y: Vector, weights: Vector, vectors: Rows): Float64Array {
    const curvatures = this.second(t, y);
    const images = vectors.map((vector) => {
      const image = new Float64Array(this.size);
      this.secondOf.forEach(({ term, j, l }, e) => {
        if (weights[term] === 0) return;
        image[j] += weights[term] * curvatures[e] * vector[l];
        if (l !== j) image[l] += weights[term] * curvatures[e] * vector[j];
      });
      return image;
    });
    charge(vectors.length * (100 * curvatures.length + 15 * vectors.length * this.size));
    return Float64Array.from(vectors.flatMap((u) => images.map((image) => dot(u, image))));
  }

  /** Σ weights[term]·∇²term, added to the row-major matrix `out`. */
  hessian(t: number, y: Vector, weights: Vector, out: Float64Array = new Float64Array(this.size ** 2)): Float64Array {
    const dimension = this.size;
    const curvatures = this.second(t, y);
    for (let e = 0; e < curvatures.length; e++) {
      const { term, j, l } = this.secondOf[e];
      if (weights[term] === 0) continue;
      out[j * dimension + l] += weights[term] * curvatures[e];
      if (l !== j) out[l * dimension + j] += weights[term] * curvatures[e];
    }
    return out;
  }
}
