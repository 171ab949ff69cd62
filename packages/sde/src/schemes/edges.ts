// An edge is a value of one state at which its noise vanishes like a root, or its drift repels like 1/distance. Paths do
// not cross it, but Euler's steps do, and their error then falls only as a small power of the step. So the distance, or
// at a pole its square, takes Andersen's (2008) quadratic–exponential step: a law on [0, ∞) with the right two moments.
import {
  apply,
  compileFormula,
  compileFormulas,
  type Expr,
  fold,
  namesIn,
  number,
  type Problem,
  subformulas,
  substitute,
  variable,
} from "@girsanov/model/formula";
import { COMPARISONS } from "@girsanov/model/internal";
import type { Dynamics } from "./dynamics.js";
import { typicalStart } from "./jacobian.js";
import { incrementName, STEP } from "./names.js";
import { criticalArgument, singularities } from "./regularity.js";
import { dot, isZero, product, sum } from "./terms.js";

/** A pole that is further from the start than this many standard deviations of the noise is never met. */
const REACH = 6;
/** Zeros are looked for at distances from 2⁻ᵒ to 2ᵒ times the start's size. */
const OCTAVES = 30;
/** The value of a mean, which no edge should depend on. */
const ELSEWHERE = 0.7317;
const TINY = 1e-300;

export interface Edge {
  readonly kind: "root" | "pole";
  readonly place: number;
  /** 1 if paths stay above it, and −1 if below. */
  readonly side: number;
  /** d²/σ² at the observable's nearest threshold on this state, a distance d inside; Infinity with none. */
  readonly crossingTime: number;
  /** ν, where the chance of lying within d of a root falls as d^ν. It is 0 if the root absorbs. */
  readonly exponent: number;
  /** The same for a root, and for the square of the distance to a pole. Paths touch the edge only if it is below 1. */
  readonly feller: number;
}

/** The formula without the guards max(·, 0) and abs(·), so that it changes sign at its zeros. */
function unguarded(formula: Expr): Expr {
  return fold<Expr>(formula, (node, args) => {
    if (node.op === "abs") return args[0];
    if (node.op === "max" && args.some(isZero)) return args[isZero(args[0]) ? 1 : 0];
    return "args" in node ? { ...node, args } : node;
  });
}

/** The nearest zero on one side of `start`, on the near side of which it lies if rounding parts the two. */
function zeroFrom(valueAt: (x: number) => number, start: number, direction: number): number | undefined {
  const isInside = (x: number): boolean => valueAt(x) * Math.sign(valueAt(start)) > 0;
  let near = start;
  for (let octave = -OCTAVES; octave <= OCTAVES; octave += 0.5) {
    let far = start + direction * (Math.abs(start) || 1) * (octave % 1 ? 1.5 : 1) * 2 ** Math.floor(octave);
    if (isInside(far)) {
      near = far;
      continue;
    }
    if (near * far <= 0 && valueAt(0) === 0) return 0;
    for (let middle = (near + far) / 2; middle !== near && middle !== far; middle = (near + far) / 2)
      [near, far] = isInside(middle) ? [middle, far] : [near, middle];
    return valueAt(far) === 0 ? far : near;
  }
  return undefined;
}

/** The edges of one state, at most one on each side of its start. */
export function edgesOf(problem: Problem, dynamics: Dynamics, state: number): Edge[] {
  const [name, drift] = [dynamics.names[state], dynamics.drift[state]];
  const row = dynamics.driving[state].map((k) => dynamics.diffusion[state][k]);
  if (row.length === 0 || state >= problem.states.length) return [];
  const own = new Set([name]);
  const suspects = [...singularities(row, own), ...singularities([drift], own)];
  if (suspects.length === 0) return [];

  const formulas = [drift, dot(row, row), ...suspects.map((node) => unguarded(criticalArgument(node)!))];
  const names = [...new Set([name, ...formulas.flatMap((formula) => [...namesIn(formula)])])];
  const [compiled, typical] = [compileFormulas(formulas, names), typicalStart(problem)];
  const start = typical.get(name)!;
  // An edge must not move with time or with the other states, so it is checked at two places. The third has flags set.
  const flags = new Set(problem.flags.map((flag) => flag.name));
  const places = [0, 1, 0].map((k, place) =>
    names.map((each) => {
      if (flags.has(each)) return Number(place === 2);
      return each === "t" ? (problem.horizon * (k + 1)) / 3 : (typical.get(each) || ELSEWHERE) * (1 + k / 7);
    }),
  );
  const at = (x: number, k = 0): Float64Array => compiled(places[k].fill(x, 0, 1));

  const kindAt = (place: number, side: number, k: number): Edge["kind"] | undefined => {
    const scale = Math.max(Math.abs(place), Math.abs(start - place)) || 1;
    const [close, further] = [1e-11, 1e-5].map((part) => {
      const [speed, variance] = at(place + side * part * scale, k);
      return { residue: side * speed * part * scale, variance };
    });
    if (close.variance < 1e-2 * further.variance)
      return Math.abs(close.residue) < 1e-2 * Math.abs(further.residue) || !close.residue ? "root" : undefined;
    const isMet = (start - place) * (start - place) < REACH * REACH * close.variance * problem.horizon;
    return isMet && close.residue > 0 && Math.abs(close.residue / further.residue - 1) < 0.1 ? "pole" : undefined;
  };

  const margins = [...subformulas([problem.observable.formula])].flatMap((node) =>
    COMPARISONS.has(node.op) && "args" in node && [...namesIn(node)].join() === name ? apply("sub", ...node.args) : [],
  );
  const crossingTime = (place: number, side: number): number => {
    const times = margins.map((margin) => {
      const compiled = compileFormula(margin, [name]);
      const x = compiled([place]) === 0 ? place : zeroFrom((value) => compiled([value]), place, side);
      return x === undefined ? Infinity : x === place ? 0 : ((x - place) * (x - place)) / at(x)[1] || 0;
    });
    return Math.min(...times);
  };
  const exponentAt = (place: number, side: number): number => {
    const distance = 1e-11 * (Math.max(Math.abs(place), Math.abs(start - place)) || 1);
    const [speed, variance] = at(place + side * distance);
    const exponent = (2 * side * speed * distance) / variance;
    return exponent > 1e-6 ? exponent : 0;
  };

  const edges = suspects.flatMap((_, s) => {
    const valueAt = (x: number): number => at(x)[2 + s];
    const nudge = 1e-9 * (Math.abs(start) || 1);
    const inside = valueAt(start) !== 0 ? start : start + (valueAt(start + nudge) > 0 ? nudge : -nudge);
    return [1, -1].flatMap((side) => {
      const place = valueAt(start) === 0 && (inside - start) * side > 0 ? start : zeroFrom(valueAt, inside, -side);
      const kind = place === undefined ? undefined : kindAt(place, side, 0);
      if (place === undefined || !kind || kind !== kindAt(place, side, 1)) return [];
      // A state that stops at a flag has no use for the edge after it, and is not harmed by it.
      if (kind !== kindAt(place, side, 2) && at(start, 2).subarray(0, 2).some(Boolean)) return [];
      const exponent = kind === "root" ? exponentAt(place, side) : Infinity;
      const feller = kind === "root" ? exponent : (exponentAt(place, side) + 1) / 2;
      return { kind, place, side, exponent, feller, crossingTime: crossingTime(place, side) };
    });
  });
  const nearest = [1, -1].flatMap((side) =>
    edges
      .filter((edge) => edge.side === side)
      .sort((a, b) => side * (b.place - a.place))
      .slice(0, 1),
  );
  return nearest.filter(({ kind }) => kind === nearest[0].kind);
}

/** A value that is never negative, has this mean and variance, and rises with the standard normal z. */
function quadraticExponential(mean: Expr, variance: Expr, z: Expr): Expr {
  const psi = apply("div", apply("div", variance, mean), mean);
  const root = apply("sqrt", apply("max", 0, apply("sub", 1, product(0.5, psi))));
  const scale = apply("div", product(0.5, psi, mean), apply("add", 1, root));
  const base = apply("add", apply("sqrt", product(mean, root)), product(apply("sqrt", scale), z));
  const chance = apply("div", 2, apply("add", psi, 1));
  const tail = apply("log", apply("div", chance, apply("max", apply("normcdf", apply("neg", z)), TINY)));
  return apply(
    "if",
    apply("le", psi, 2),
    product(base, base),
    apply("if", apply("gt", tail, 0), product(apply("div", mean, chance), tail), 0),
  );
}

/** The state after a step beside these edges. Where the drift carries it over one, that is `euler`. */
export function edgeStep(
  edges: readonly Edge[],
  name: string,
  drift: Expr,
  row: readonly { k: number; sigma: Expr }[],
  euler: Expr,
): Expr {
  const [x, h, [first, second]] = [variable(name), variable(STEP), edges];
  const ofNearer = (value: (edge: Edge) => number): Expr =>
    second
      ? apply("if", apply("lt", x, (first.place + second.place) / 2), value(first), value(second))
      : number(value(first));
  const [place, side] = [ofNearer((edge) => edge.place), ofNearer((edge) => edge.side)];
  const distance = product(side, apply("sub", x, place));
  const pointAt = (length: Expr): Expr => apply("add", place, product(side, length));
  const readAt = (formula: Expr, length: Expr): Expr => substitute(formula, new Map([[name, pointAt(length)]]));
  const noiseAt = (length: Expr): { rate: Expr; z: Expr } => {
    const sigmas = row.map(({ sigma }) => readAt(sigma, length));
    const rate = dot(sigmas, sigmas);
    const push = sum(row.map(({ k }, i) => product(sigmas[i], variable(incrementName(k)))));
    return { rate, z: apply("div", product(side, push), apply("sqrt", apply("max", product(rate, h), TINY))) };
  };

  let [mean, next]: Expr[] = [];
  if (first.kind === "root") {
    const change = product(side, drift, h);
    const { rate, z } = noiseAt(apply("max", 0, apply("add", distance, product(0.5, change))));
    mean = apply("add", distance, change);
    next = quadraticExponential(mean, product(rate, h), z);
  } else {
    // By Itô's formula the squared distance has a finite drift, and a noise that vanishes like its root.
    const length = apply(
      "max",
      distance,
      ofNearer((edge) => Math.max(1e-100, 1e-12 * Math.abs(edge.place))),
    );
    const [square, { rate, z }] = [product(length, length), noiseAt(length)];
    const change = product(apply("add", product(2, side, length, readAt(drift, length)), rate), h);
    mean = apply("add", square, change);
    next = apply(
      "sqrt",
      quadraticExponential(mean, product(4, rate, apply("add", square, product(0.5, change)), h), z),
    );
  }
  return apply("if", apply("and", apply("ge", distance, 0), apply("gt", mean, 0)), pointAt(next), euler);
}
