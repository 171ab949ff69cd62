type DenseOutput = (component: number, t: number) => number;

/** The part of odex 2.0.4 that we use. */
export class Solver {
  constructor(n: number);
  absoluteTolerance: number[];
  relativeTolerance: number;
  initialStepSize: number;
  maxStepSize: number;
  maxSteps: number;
  maxExtrapolationColumns: number;
  denseOutput: boolean;
  solve(
    f: (t: number, y: number[]) => ArrayLike<number>,
    from: number,
    initial: number[],
    to: number,
    /** Called first at `from`, without `dense`. Returning false stops the solver. */
    onStep: (count: number, before: number, t: number, y: number[], dense?: DenseOutput) => boolean,
  ): unknown;
}
