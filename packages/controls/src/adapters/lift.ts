import { apply, type Expr, INDEX, number, type Problem, substitute, variable } from "@girsanov/model/formula";
import type { Control, Tilt } from "@girsanov/sde";
import type { Body } from "../analysis/bodies.js";
import { centreOf, translation } from "../assembly/tilts.js";

/** The value for the body that a particle belongs to. */
function byBody(bodies: readonly Body[], valueOf: (body: Body) => Expr): Expr {
  return bodies
    .slice(1)
    .reduce(
      (earlier, body) => apply("if", apply("ge", variable(INDEX), body.first), valueOf(body), earlier),
      valueOf(bodies[0]),
    );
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
export function lift(control: Control, noises: readonly string[], problem: Problem, bodies: readonly Body[]): Control {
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
