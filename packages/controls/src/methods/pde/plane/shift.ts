import { apply, type Expr, variable } from "@girsanov/model/formula";
import { gradient2d } from "@girsanov/pde-fd";
import type { Axis, Control, ControlComponent } from "@girsanov/sde";
import { clipped, isZero, sum } from "../../../analysis/formulas.js";
import { mixtureOf } from "../../../assembly/mixture.js";
import { Tables } from "../../../assembly/tables.js";
import { givenTimes, type GradedAxis, seriesOn } from "../../../assembly/time-axis.js";
import { type Frame, gridOf } from "./parallelogram.js";
import type { Stage } from "./solve.js";
import type { Route } from "./routes.js";
import { tiltOf } from "./start.js";

/** Each component gets at least this share of the samples, in case its weight is misjudged. */
const LEAST_SHARE = 0.05;

/** The shifts σᵀ∇V, from tables of (time left)·∇V, which changes slowly with time where V is sharp. */
function shiftsOf({ times, plane }: Stage, route: Route, clock: GradedAxis, tables: Tables): Expr[] {
  const { problem, charts, horizon } = plane;
  const frames = route.frames.slice(0, -1);
  const { axis, argument: level, timeLeft } = clock;
  const series = seriesOn(clock, tables);
  const ofFrame = (key: keyof Frame): Expr => series(frames.map((frame) => frame[key]));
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
  const clock = givenTimes(stage.times.slice(0, -1), stage.plane.horizon, tables);
  const logs = routes.map(({ start }) => start.logMean);
  const componentsOf = (k: number): ControlComponent[] => {
    const tilt = tiltOf(stage.plane.problem.draws, routes[k].start);
    return [{ share: 1, shifts: shiftsOf(stage, routes[k], clock, tables), ...(tilt && { tilt }) }];
  };
  return mixtureOf(name, logs, LEAST_SHARE * logs.length, componentsOf, tables).control;
}
