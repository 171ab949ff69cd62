// Where the noise jumps across a surface g = 0, a step that starts near it spends a part λ of its time on the other
// side. Euler's scheme ignores that, and converges only as √h. With a± the variance of g's noise on each side, and
//
//     w = (1 + δ²) Φ(−δ) − δ φ(δ),    δ = |g| / √(a h),    1/a = (1 − w)/a_own + w/a_other,    λ = w a / a_other,
//
// a normal step of variance a·h takes the time h on average, as Ankirchner, Kruse and Urusov (2021) ask of their steps.
import {
  apply,
  differentiate,
  type Expr,
  ExprIds,
  fold,
  namesIn,
  number,
  subformulas,
  variable,
} from "@girsanov/model/formula";
import type { Dynamics } from "./dynamics.js";
import { STEP } from "./names.js";
import { dot, namesAny, product, sum } from "./terms.js";

const MOST_SURFACES = 12;
/** They find a, which stands on both sides. */
const ITERATIONS = 2;
const SIDES: Partial<Record<Expr["op"], readonly [above: number, below: number]>> = {
  gt: [1, 0],
  ge: [1, 0],
  lt: [0, 1],
  le: [0, 1],
  sign: [1, -1],
};

/** Where some of the noise's formulas jump. */
export class Surface {
  constructor(
    readonly margin: Expr,
    private readonly sides: readonly [Expr, Expr],
    private readonly ids: ExprIds,
  ) {}

  /** The node's values above and below this surface, if it jumps here. */
  valuesOf(node: Expr): readonly number[] | undefined {
    const values = SIDES[node.op];
    if (!values || !("args" in node)) return undefined;
    const [[a, b = number(0)], [first, second]] = [node.args, this.sides.map((side) => this.ids.of(side))];
    if (this.ids.of(a) === first && this.ids.of(b) === second) return values;
    return this.ids.of(a) === second && this.ids.of(b) === first ? values.toReversed() : undefined;
  }

  /** The formula on the side where the states are not, read at `point`; `undefined` if it does not jump here. */
  across(formula: Expr, point: ReadonlyMap<string, Expr>): Expr | undefined {
    if (![...subformulas([formula])].some((node) => this.valuesOf(node))) return undefined;
    return fold<Expr>(formula, (node, args) => {
      const values = this.valuesOf(node);
      if (values) return apply("if", apply("gt", node, 0), Math.min(...values), 1);
      return node.op === "name" ? (point.get(node.name) ?? node) : "args" in node ? { ...node, args } : node;
    });
  }
}

/** The surfaces across which the noise of a state that they depend on jumps. */
export function surfacesOf({ names, diffusion, driving }: Dynamics): Surface[] {
  const [surfaces, ids] = [new Array<Surface>(), new ExprIds()];
  names.forEach((name, state) => {
    const own = new Set([name]);
    for (const node of subformulas(driving[state].map((k) => diffusion[state][k]))) {
      if (!SIDES[node.op] || !("args" in node) || !namesAny(node, own) || surfaces.some((each) => each.valuesOf(node)))
        continue;
      const [a, b = number(0)] = node.args;
      surfaces.push(new Surface(apply("sub", a, b), [a, b], ids));
    }
  });
  return surfaces.length <= MOST_SURFACES ? surfaces : [];
}

function otherSidesWeight(distance: Expr, variance: Expr): Expr {
  const delta = apply("min", apply("div", distance, apply("sqrt", product(variance, variable(STEP)))), 30);
  const density = product(1 / Math.sqrt(2 * Math.PI), apply("exp", product(-0.5, delta, delta)));
  return apply(
    "sub",
    product(apply("add", 1, product(delta, delta)), apply("normcdf", apply("neg", delta))),
    product(delta, density),
  );
}

/** The drift and the diffusion, each averaged over the sides on which the step spends its time. */
export function averagedOverSides(
  dynamics: Dynamics,
  drift: readonly Expr[],
): { drift: Expr[]; diffusion: (readonly Expr[])[] } {
  const { names, diffusion } = dynamics;
  const mixes = surfacesOf(dynamics).map((surface) => {
    const named = namesIn(surface.margin);
    const moving = [...names.keys()].filter((j) => named.has(names[j]));
    const normal = moving.map((j) => differentiate(surface.margin, names[j]));
    // The other side's formulas may have no value here, so they are read at the nearest point of the surface.
    const excess = apply("div", surface.margin, dot(normal, normal));
    const onto = new Map(
      moving.map((j, i) => [names[j], apply("sub", variable(names[j]), product(excess, normal[i]))]),
    );
    const across = (formula: Expr): Expr | undefined => surface.across(formula, onto);
    const varianceOf = (read: (sigma: Expr) => Expr): Expr => {
      const loads = diffusion[0].map((_, k) =>
        dot(
          normal,
          moving.map((j) => read(diffusion[j][k])),
        ),
      );
      return dot(loads, loads);
    };
    const [own, other] = [varianceOf((sigma) => sigma), varianceOf((sigma) => across(sigma) ?? sigma)];
    let [variance, part] = [own, number(0)];
    for (let iteration = 0; iteration < ITERATIONS; iteration++) {
      const weight = otherSidesWeight(apply("abs", surface.margin), variance);
      const there = apply("div", weight, other);
      variance = apply("div", 1, apply("add", apply("div", apply("sub", 1, weight), own), there));
      part = product(there, variance);
    }
    return { across, part: apply("if", apply("and", apply("gt", own, 0), apply("gt", other, 0)), part, 0) };
  });
  const averaged = (formula: Expr, of: (value: Expr) => Expr): Expr | undefined => {
    const changes = mixes.flatMap(({ across, part }) => {
      const other = formula.op === "number" ? undefined : across(formula);
      return other ? product(part, apply("sub", of(other), of(formula))) : [];
    });
    return changes.length > 0 ? sum([of(formula), ...changes]) : undefined;
  };
  const averagedNoise = (sigma: Expr): Expr => {
    const square = averaged(sigma, (value) => product(value, value));
    return square ? product(apply("if", apply("lt", sigma, 0), -1, 1), apply("sqrt", apply("max", square, 0))) : sigma;
  };
  return {
    drift: drift.map((own) => averaged(own, (value) => value) ?? own),
    diffusion: mixes.length > 0 ? diffusion.map((row) => row.map(averagedNoise)) : [...diffusion],
  };
}
