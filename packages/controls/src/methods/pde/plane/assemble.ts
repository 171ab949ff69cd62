import { apply, type Expr, variable } from "@girsanov/model/formula";
import { gradient2d } from "@girsanov/pde-fd";
import type { Axis, Control, ControlComponent } from "@girsanov/sde";
import { clipped, isZero, sum } from "../../../analysis/formulas.js";
import { Tables } from "../../../assembly/tables.js";
import { evenlySpaced, greatest, indexAmong } from "../../../math/numbers.js";
import { type Frame, gridOf } from "./frames.js";
import type { Stage } from "./pass.js";
import type { Route } from "./routes.js";
import { tiltOf } from "./start.js";

/** Each component gets at least about this share of the samples, in case its weight is misjudged. */
const LEAST_SHARE = 0.05;
const CLOCK_POINTS = 1025;

/** The time as the tables read it. They have a row for each level but the last. */
interface Clock {
  readonly axis: Axis;
  readonly level: Expr;
  /** The time left, but no less than the last step. */
  readonly timeLeft: Expr;
}

function clockOf({ times, plane: { horizon } }: Stage, tables: Tables): Clock {
  const rows = times.slice(0, -1);
  const shortest = horizon - rows.at(-1)!;
  const timeLeft = apply("max", apply("sub", horizon, variable("t")), shortest);
  const logs: Axis = { min: Math.log(shortest), max: Math.log(horizon), points: CLOCK_POINTS, interpolation: "linear" };
  const levels = evenlySpaced(logs, CLOCK_POINTS).map((log) => indexAmong(rows, horizon - Math.exp(log)));
  const axis: Axis = { min: 0, max: rows.length - 1, points: rows.length, interpolation: "linear" };
  return { axis, level: tables.add("level", [logs], levels)(apply("log", timeLeft)), timeLeft };
}

/** The shifts σᵀ∇V, from tables of (time left)·∇V, which changes slowly with time where V is sharp. */
function shiftsOf({ times, plane }: Stage, route: Route, { axis, level, timeLeft }: Clock, tables: Tables): Expr[] {
  const { problem, charts, horizon } = plane;
  const frames = route.frames.slice(0, -1);
  const ofFrame = (key: keyof Frame): Expr =>
    tables.add(
      `frame ${key}`,
      [axis],
      frames.map((frame) => frame[key]),
    )(level);
  const states = problem.states.map(({ name }) => variable(name));
  const offX = apply("sub", charts[0].formula(states[0]), ofFrame("x"));
  const offY = apply(
    "sub",
    apply("sub", charts[1].formula(states[1]), ofFrame("y")),
    apply("mul", ofFrame("shear"), offX),
  );
  const place = [level, apply("div", offX, ofFrame("halfX")), apply("div", offY, ofFrame("halfY"))];

  const side: Axis = { min: -1, max: 1, points: route.nodes, interpolation: "linear" };
  const gradients = frames.map((frame, k) => gradient2d(gridOf(frame, route.nodes), route.logValues[k]));
  const terms = problem.states.map(({ diffusion }, i) => {
    if (diffusion.every(isZero)) return diffusion;
    const values = gradients.flatMap((gradient, k) => Array.from(gradient[i], (slope) => (horizon - times[k]) * slope));
    const slope = tables.add("gradient", [axis, side, side], values)(...place);
    return diffusion.map((sigma) => (isZero(sigma) ? sigma : apply("mul", charts[i].noise(sigma, states[i]), slope)));
  });
  // Several times the shift that would spend the whole action in the time left.
  const cap = apply("div", 8 + 4 * Math.sqrt(2 * route.action), apply("sqrt", timeLeft));
  return problem.noises.map((_, k) => {
    const shift = apply("div", sum(terms.map((term) => term[k]).filter((term) => !isZero(term))), timeLeft);
    return clipped(shift, cap);
  });
}

/** One component for each route. */
export function assemble(name: string, stage: Stage, routes: readonly Route[]): Control {
  const tables = new Tables();
  const clock = clockOf(stage, tables);
  const top = greatest(routes.map(({ start }) => start.logMean));
  const weights = routes.map(({ start }) => Math.exp(start.logMean - top) + LEAST_SHARE);
  const total = weights.reduce((sum, weight) => sum + weight);
  const components = routes.map((route, k): ControlComponent => {
    const tilt = tiltOf(stage.plane.problem.draws, route.start);
    return { share: weights[k] / total, shifts: shiftsOf(stage, route, clock, tables), ...(tilt && { tilt }) };
  });
  return { name, components, tables: tables.tables };
}
