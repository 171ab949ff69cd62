import { apply, type Expr, variable } from "@girsanov/model/formula";
import { gradient2d } from "@girsanov/pde-fd";
import type { Sliced } from "@girsanov/sde";
import { clipped, isZero, sum } from "../../../analysis/formulas.js";
import { axisOver, type Tables } from "../../../assembly/tables.js";
import { type GradedAxis, seriesOn } from "../../../assembly/time-axis.js";
import { shiftLimit } from "../solver.js";
import type { PlaneModel } from "./model.js";
import { gridOf, type Parallelogram } from "./parallelogram.js";
import type { PlaneRoute } from "./routes.js";

/** The shifts σᵀ∇V, from tables of (time left)·∇V, which changes slowly with time where V is sharp. */
export function* planeShifts(
  { problem, charts, horizon }: PlaneModel,
  route: PlaneRoute,
  timeAxis: GradedAxis,
  tables: Tables,
): Sliced<Expr[]> {
  const domains = route.domains.slice(0, -1);
  const { times, axis, argument: level, timeLeft } = timeAxis;
  const series = seriesOn(timeAxis, tables);
  const ofDomain = (key: keyof Parallelogram): Expr => series(domains.map((domain) => domain[key]));
  const states = problem.states.map(({ name }) => variable(name));
  const offX = apply("sub", charts[0].formula(states[0]), ofDomain("x"));
  const offY = apply(
    "sub",
    apply("sub", charts[1].formula(states[1]), ofDomain("y")),
    apply("mul", ofDomain("shear"), offX),
  );
  const place = [level, apply("div", offX, ofDomain("halfX")), apply("div", offY, ofDomain("halfY"))];

  const side = axisOver({ min: -1, max: 1 }, route.nodes);
  const values: number[][] = [[], []];
  for (const [k, domain] of domains.entries()) {
    gradient2d(gridOf(domain, route.nodes), route.logValues[k]).forEach((slopes, i) => {
      for (const slope of slopes) values[i].push((horizon - times[k]) * slope);
    });
    yield;
  }
  const terms = problem.states.map(({ diffusion }, i) => {
    if (diffusion.every(isZero)) return diffusion;
    const slope = tables.add("gradient", [axis, side, side], values[i])(...place);
    return diffusion.map((sigma) => (isZero(sigma) ? sigma : apply("mul", charts[i].noise(sigma, states[i]), slope)));
  });
  return problem.noises.map((_, k) => {
    const shift = apply("div", sum(terms.map((term) => term[k]).filter((term) => !isZero(term))), timeLeft);
    return clipped(shift, shiftLimit(route.action, timeLeft));
  });
}
