import { shiftLimit } from "../solver.js";
import type { Plane } from "./model.js";
import { apply, type Expr, variable } from "@girsanov/model/formula";
import { gradient2d } from "@girsanov/pde-fd";
import { clipped, isZero, sum } from "../../../analysis/formulas.js";
import { axisOver, type Tables } from "../../../assembly/tables.js";
import { type GradedAxis, seriesOn } from "../../../assembly/time-axis.js";
import { type Frame, gridOf } from "./parallelogram.js";
import type { Route } from "./routes.js";

/** The shifts σᵀ∇V, from tables of (time left)·∇V, which changes slowly with time where V is sharp. */
export function shiftsOf({ problem, charts, horizon }: Plane, route: Route, clock: GradedAxis, tables: Tables): Expr[] {
  const frames = route.frames.slice(0, -1);
  const { times, axis, argument: level, timeLeft } = clock;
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

  const side = axisOver({ min: -1, max: 1 }, route.nodes);
  const gradients = frames.map((frame, k) => gradient2d(gridOf(frame, route.nodes), route.logValues[k]));
  const terms = problem.states.map(({ diffusion }, i) => {
    if (diffusion.every(isZero)) return diffusion;
    const values = gradients.flatMap((gradient, k) => Array.from(gradient[i], (slope) => (horizon - times[k]) * slope));
    const slope = tables.add("gradient", [axis, side, side], values)(...place);
    return diffusion.map((sigma) => (isZero(sigma) ? sigma : apply("mul", charts[i].noise(sigma, states[i]), slope)));
  });
  return problem.noises.map((_, k) => {
    const shift = apply("div", sum(terms.map((term) => term[k]).filter((term) => !isZero(term))), timeLeft);
    return clipped(shift, shiftLimit(route.action, timeLeft));
  });
}
