// The flow of a linear equation with constant coefficients. A small one's is exact: a series over a short time, which is then
// doubled, so its cost grows only with the log of the stiffness.
import type { Sliced } from "@girsanov/sde";
import { Elimination, runOnNumbers } from "@girsanov/sde/internal";
import { charge } from "./operations.js";
import { denseOf, type Operator, operatorOf, radiusOf, type Sparse } from "./sparse.js";
import { exponentialSeries, product, transform, transposed } from "./square.js";
import { addScaled } from "./vectors.js";

/** Steps that differ only by rounding share a flow. */
export const keyOf = (h: number): number => Math.fround(h);

/** ∫exp(sA)ds over a step, which is h·φ₁(hA), and its transpose. */
export interface FlowIntegral {
  readonly apply: Operator;
  readonly transpose: Operator;
}

/** A larger matrix has a flow that is solved for, if it is sparse. */
const MOST_DENSE = 48;
/** Up to this size, a dense flow takes less than the short steps that it saves. */
const MOST_AFFORDABLE = 256;
const GAMMA = 1 - Math.SQRT1_2;

/** φ₁(z) ≈ γR + (1 − γ)R² for R = 1/(1 − γz): of second order, and right for very stiff modes too, as ROS2 is. */
function rationalFlow(matrix: Sparse): ((h: number) => Operator) | undefined {
  const { size: n, rows, columns, values } = matrix;
  const [pattern, entries] = [0, 1].map(() => Array.from({ length: n }, (): number[] => []));
  rows.forEach((row, e) => [pattern[row].push(columns[e]), entries[row].push(values[e])]);
  const elimination = Elimination.of(pattern);
  charge(30 * n * n);
  if (!elimination) return undefined;
  const { size, places, factor, solve } = elimination;
  return (h) => {
    const registers = new Float64Array(size).fill(1, n, 2 * n);
    places.forEach((row, i) => row.forEach((place, k) => (registers[place] -= GAMMA * h * entries[i][k])));
    runOnNumbers(factor, registers);
    return (out, vector) => {
      registers.set(vector);
      runOnNumbers(solve, registers);
      for (let i = 0; i < n; i++) out[i] = GAMMA * h * registers[i];
      runOnNumbers(solve, registers);
      charge(20 * solve.length);
      return addScaled(out, (1 - GAMMA) * h, registers);
    };
  };
}

const eulerFlow =
  (h: number): Operator =>
  (out, vector) =>
    addScaled(out.fill(0), h, vector);

export class LinearFlow {
  readonly radius: number;
  /** That of the flow: all zeros, if the one that was asked for is too large and too full. */
  readonly matrix: Sparse;
  readonly isAsked: boolean;
  private readonly rational?: readonly ((h: number) => Operator)[];
  private readonly known = new Map<number, FlowIntegral>();
  private readonly dense = new Map<number, Float64Array>();

  constructor(asked: Sparse) {
    const { size } = asked;
    const flows = (matrix: Sparse): ReturnType<typeof rationalFlow>[] =>
      [matrix, { ...matrix, rows: matrix.columns, columns: matrix.rows }].map(rationalFlow);
    const rational = size > MOST_DENSE ? flows(asked) : [undefined];
    this.isAsked = size <= MOST_AFFORDABLE || rational.every(Boolean);
    this.matrix = this.isAsked ? asked : { ...asked, values: asked.values.map(() => 0) };
    if (!this.isAsked) this.rational = [eulerFlow, eulerFlow];
    else if (rational.every((each) => each !== undefined)) this.rational = rational;
    this.radius = radiusOf(operatorOf(asked), size);
  }

  *over(h: number): Sliced<FlowIntegral> {
    if (!this.known.has(keyOf(h))) {
      const matrix = this.rational ? undefined : yield* this.integralOver(h);
      const [apply, transpose] =
        this.rational?.map((flow) => flow(h)) ?? [matrix!, transposed(matrix!)].map(denseOperator);
      this.known.set(keyOf(h), { apply, transpose });
    }
    return this.known.get(keyOf(h))!;
  }

  private *integralOver(h: number): Sliced<Float64Array> {
    if (!this.dense.has(keyOf(h))) {
      const [a, half] = [denseOf(this.matrix), h * this.radius > 1 ? yield* this.integralOver(h / 2) : undefined];
      const doubled =
        half &&
        product(
          product(a, half),
          half,
          1,
          half.map((entry) => 2 * entry),
        );
      this.dense.set(keyOf(h), doubled ?? exponentialSeries(a, h, 1).map((entry) => h * entry));
      yield;
    }
    return this.dense.get(keyOf(h))!;
  }
}

function denseOperator(matrix: Float64Array): Operator {
  return (out, vector) => {
    charge(10 * matrix.length);
    return transform(out, matrix, vector);
  };
}
