import { apply, type Expr, INDEX, number, type Problem, simplify, variable } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { BuildOptions, Meter } from "../construction.js";
import { inDraws, sum } from "./formulas.js";

/** Particles with consecutive numbers, which move as one. */
export interface Body {
  readonly first: number;
  readonly size: number;
  /** What the body's copy of a state, draw or noise is called. */
  readonly nameOf: (name: string) => string;
}

const TAGGED: Body = { first: 1, size: 1, nameOf: (name) => name };

/** The two bodies of dos Reis, Smith and Tankov, eq. (4.21): one tagged particle, and the other N − 1. */
export function taggedAndRest(particles: number, singles = 1): Body[] {
  const rest: Body = { first: singles + 1, size: particles - singles, nameOf: (name) => `${name} of the rest` };
  return [...eachParticle(singles), rest];
}

export function eachParticle(particles: number): Body[] {
  return Array.from({ length: particles }, (_, i) =>
    i === 0 ? TAGGED : { first: i + 1, size: 1, nameOf: (name) => `${name} of particle ${i + 1}` },
  );
}

/**
 * The system as an ordinary SDE, with the states, noises and draws of each body in turn, and then the common noises.
 * A body's own noises and draws are divided by the root of its size.
 */
export function problemOfBodies(problem: Problem, bodies: readonly Body[]): Problem {
  const particles = bodies.reduce((total, { size }) => total + size, 0);
  const damped = (formula: Expr, { size }: Body): Expr => apply("mul", 1 / Math.sqrt(Math.max(size, 1)), formula);
  const average = (term: (each: Body) => Expr): Expr =>
    sum(bodies.map((each) => apply("mul", each.size / particles, term(each))));
  const read = (formula: Expr, body: Body, other: Body): Expr => {
    if (formula.op === "number" || formula.op === "lookup") return formula;
    if (formula.op === "name") {
      if (formula.name === "t") return formula;
      if (formula.name === INDEX) return number(body.first);
      const copy = variable(body.nameOf(formula.name));
      return problem.draws.includes(formula.name) ? damped(copy, body) : copy;
    }
    if (formula.op === "mean") return average((each) => read(formula.args[0], each, each));
    if (formula.op === "pairMean") return average((each) => read(formula.args[0], body, each));
    if (formula.op === "other") return read(formula.args[0], other, other);
    return apply(formula.op, ...formula.args.map((arg) => read(arg, body, other)));
  };
  const at = (formula: Expr, body: Body): Expr => simplify(read(inDraws(formula, problem), body, body));
  const isCommon = (noise: string): boolean => problem.common.includes(noise);
  const noises = [
    ...bodies.flatMap((body) => problem.noises.filter((noise) => !isCommon(noise)).map(body.nameOf)),
    ...problem.noises.filter(isCommon),
  ];
  const states = bodies.flatMap((body) =>
    problem.states.map(({ name, initial, drift, diffusion }) => {
      const row = new Map(
        problem.noises.map((noise, k) =>
          isCommon(noise) ? [noise, diffusion[k]] : [body.nameOf(noise), damped(diffusion[k], body)],
        ),
      );
      return {
        name: body.nameOf(name),
        initial: at(initial, body),
        drift: at(drift, body),
        diffusion: noises.map((noise) => at(row.get(noise) ?? number(0), body)),
      };
    }),
  );
  return {
    ...problem,
    states,
    draws: bodies.flatMap((body) => problem.draws.map(body.nameOf)),
    noises,
    randomParameters: [],
    common: [],
    particles: null,
    control: undefined,
    guide: undefined,
    observable: { ...problem.observable, formula: at(problem.observable.formula, bodies[0]) },
  };
}

/** Zeroes all of a chain's draws but the first body's, which has this many initial draws and noises. */
export function taggedPart(w: Float64Array, reduced: Problem, draws: number, noises: number): Float64Array {
  const initial = reduced.draws.length;
  return w.map((value, i) => ((i < initial ? i < draws : (i - initial) % reduced.noises.length < noises) ? value : 0));
}

/** A locally most likely path to the event. */
export interface LikelyPath {
  /** The log of its part of the answer. */
  readonly log: number;
  /** The standard normal draws that make it: the initial ones, then each time step's noises. */
  readonly draws: Float64Array;
  /** The states at the horizon, and a rough standard deviation of each. */
  readonly end: Float64Array;
  readonly deviations: Float64Array;
}

/** Finds the likely paths of a problem without particles, the likeliest first, if it can. */
export type PathSearch = (problem: Problem, options: BuildOptions, meter: Meter) => Sliced<LikelyPath[] | undefined>;
