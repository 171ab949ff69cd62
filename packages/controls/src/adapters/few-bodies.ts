import { apply, type Expr, INDEX, number, type Problem, substitute, variable } from "@girsanov/model/formula";
import type { Control, Tilt } from "@girsanov/sde";
import type { Body, PathSearch } from "../analysis/bodies.js";
import { centreOf, translation } from "../assembly/tilts.js";
import type { Construction, Method } from "../construction.js";
import { ANY_OTHER, roleOfOthers } from "./other-particles.js";
import { isSmall, reductionsOf } from "./reduction.js";

/** Leaving out a part A of the action multiplies the second moment by about exp(2A). */
const NEGLIGIBLE_ACTION = 0.1;

const NEEDS_ANY_OTHER = `No instanton applies: ${ANY_OTHER}.`;
const NOT_FOUND = "No few paths of the system were found that lead to the event.";

/** The value for the body that a particle belongs to. */
function byBody(bodies: readonly Body[], valueOf: (body: Body) => Expr): Expr {
  const from = (earlier: Expr, body: Body): Expr =>
    apply("if", apply("ge", variable(INDEX), body.first), valueOf(body), earlier);
  return bodies.slice(1).reduce(from, valueOf(bodies[0]));
}

/** A body's states are its particles' averages, and its draws their standardised sums. */
function coordinatesOf({ states, draws, particles }: Problem, bodies: readonly Body[]): Map<string, Expr> {
  return new Map(
    bodies.flatMap(({ first, size, nameOf }) => {
      const belongs = apply("and", apply("ge", variable(INDEX), first), apply("lt", variable(INDEX), first + size));
      const total = (name: string, divisor: number): [string, Expr] => [
        nameOf(name),
        apply("mul", particles! / divisor, apply("mean", apply("if", belongs, variable(name), 0))),
      ];
      return [...states.map(({ name }) => total(name, size)), ...draws.map((name) => total(name, Math.sqrt(size)))];
    }),
  );
}

/** Particles draw independently, so only the tilt's centre carries over. */
function liftTilt(tilt: Tilt, { draws }: Problem, bodies: readonly Body[]): Tilt {
  const all = bodies.flatMap(({ nameOf }) => draws.map(nameOf));
  const centre = centreOf(tilt, all);
  const ofDraw = (name: string): Expr =>
    byBody(bodies, ({ size, nameOf }) => number(centre[all.indexOf(nameOf(name))] / Math.sqrt(size)));
  return translation(draws, draws.map(ofDraw));
}

/** Turns a control of the bodies, whose noises are `noises`, into one of the system's particles. */
function lift(control: Control, noises: readonly string[], problem: Problem, bodies: readonly Body[]): Control {
  const coordinates = coordinatesOf(problem, bodies);
  const components = control.components.map(({ share, shifts, tilt }) => {
    const shiftOf = (noise: string): Expr => substitute(shifts[noises.indexOf(noise)], coordinates);
    return {
      share,
      shifts: problem.noises.map((noise) =>
        problem.common.includes(noise)
          ? shiftOf(noise)
          : byBody(bodies, ({ size, nameOf }) => apply("mul", 1 / Math.sqrt(size), shiftOf(nameOf(noise)))),
      ),
      ...(tilt && { tilt: liftTilt(tilt, problem, bodies) }),
    };
  });
  return { ...control, components };
}

/**
 * Extends a construction for one path to finite systems. It steers a few bodies that stand for all the particles. Where
 * the system is large and the others hardly help, it leaves the problem to `inLimit`, which steers only the first.
 */
export function forFewBodies(method: Method, inLimit: Construction, search: PathSearch): Method {
  return {
    ...method,
    refusal(problem) {
      const [reduction] = reductionsOf(problem);
      return reduction ? method.refusal(reduction.reduced) : inLimit.refusal(problem);
    },
    *build(problem, options) {
      if (reductionsOf(problem).length === 0) return yield* inLimit.build(problem, options);
      const meter = { work: 0 };
      const others = yield* roleOfOthers(problem, search, options, meter);
      if (others.code === "any-other") return { status: "failed", message: NEEDS_ANY_OTHER, ...meter };
      const limitWillDo = others.code !== "solved" || (!isSmall(problem) && others.action < NEGLIGIBLE_ACTION);
      if (limitWillDo && !inLimit.refusal(problem)) return yield* inLimit.build(problem, options);
      if (others.code !== "solved") return { status: "failed", message: NOT_FOUND, ...meter };
      const { bodies, reduced, isExact } = others.reduction;
      const built = yield* method.build(reduced, options);
      if (built.status !== "ok") return built;
      const prediction = built.prediction && { ...built.prediction, rateOnly: built.prediction.rateOnly || !isExact };
      return { ...built, control: lift(built.control, reduced.noises, problem, bodies), prediction };
    },
  };
}
