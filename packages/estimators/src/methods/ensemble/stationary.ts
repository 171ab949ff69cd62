import type { Prediction } from "@girsanov/controls";
import { metered, type StationaryGrid, stationaryGrid, stationaryRefusal } from "@girsanov/controls/internal";
import { apply, type Expr, namesIn, number, type Problem } from "@girsanov/model/formula";
import { NO_HORIZON } from "@girsanov/model/internal";
import type { Axis, Control, Sliced } from "@girsanov/sde";
import { stoppingOf } from "../../ensemble/stopping.js";
import type { Coordinates } from "./coordinates.js";
import type { Moves } from "./moves.js";
import { interpolated, type ValueFunctions, type Values } from "./score.js";

/** Those of the score's table, by the number of coordinates. */
const NODES = [0, 256, 64];

/** The stationary equations of a problem with one or two states, read on the coordinates of an exploration. */
export class Stationary implements ValueFunctions {
  prediction?: Prediction;
  control?: Control;

  private constructor(
    readonly axes: readonly Axis[],
    private readonly grid: StationaryGrid,
    /** The states at each of the axes' nodes. */
    private readonly states: readonly Float64Array[],
    private readonly payoff: Expr,
    private readonly meter: { operations: number },
  ) {}

  /** `undefined` where the equations do not serve. */
  static *of(
    given: Problem,
    { toStates }: Coordinates,
    moves: Moves,
    meter: { operations: number },
  ): Sliced<Stationary | undefined> {
    const { problem: whole, states, separation } = stoppingOf(given);
    const problem = {
      ...whole,
      states: whole.states.filter(
        (state) => states.includes(state) || namesIn(whole.observable.formula).has(state.name),
      ),
    };
    // Where a state has no noise the grid is of first order, and tells no more than the walkers do.
    const isElliptic = states.every(({ diffusion }) =>
      diffusion.some((sigma) => sigma.op !== "number" || sigma.value !== 0),
    );
    if (!toStates || !separation || !isElliptic || stationaryRefusal(problem)) return undefined;
    const axes = moves.axes(NODES[toStates.length]);
    const ranges = axes.map(({ min, max }, k) => ({ min: toStates[k](min), max: toStates[k](max) }));
    const grid = yield* metered(
      stationaryGrid(
        problem,
        problem.states.map((state) => ranges[states.indexOf(state)]),
      ),
      meter,
    );
    if (grid?.axes.length !== axes.length) return undefined;
    const payoff = separation.products.reduce(
      (sum: Expr, { ofPlace }) => apply("add", sum, apply("abs", ofPlace)),
      number(0),
    );
    const nodes = axes.reduce((count, { points }) => count * points, 1);
    const columns = axes.map(({ min, max, points }, k) => {
      const indexOf = (node: number): number =>
        k === axes.length - 1 ? node % points : Math.floor(node / axes[1].points);
      return Float64Array.from({ length: nodes }, (_, node) =>
        toStates[k](min + ((max - min) * indexOf(node)) / (points - 1)),
      );
    });
    const stationary = new Stationary(axes, grid, columns, payoff, meter);
    // They know nothing of a horizon or a warm-up.
    if (problem.horizon < NO_HORIZON || problem.warmup) return stationary;
    const predicted = yield* metered(grid.predict(), meter);
    stationary.prediction = predicted && { ...predicted, source: "stationary", rateOnly: false };
    stationary.control = predicted && (yield* metered(grid.control(), meter));
    return stationary;
  }

  *solve(discount: number): Sliced<Values> {
    const { logStopped, logPayoff, logTime } = yield* metered(this.grid.solve(discount, this.payoff), this.meter);
    const read = (values: Float64Array): Float64Array =>
      this.states[0].map((_, node) => interpolated({ axes: this.grid.axes, values }, this.states, node));
    return { logStopped: read(logStopped), logPayoff: read(logPayoff), logTime: read(logTime) };
  }
}
