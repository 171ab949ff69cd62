import { constantValue } from "../formula/constants.js";
import { apply, type Expr } from "../formula/expr.js";

type Fault = [reason: string, cure: string] | undefined;

/** A distribution, as a formula of one standard normal draw. */
export interface Distribution {
  readonly usage: string;
  readonly transform: (draw: Expr, first: Expr, second: Expr) => Expr;
  /** What is wrong with its arguments, if anything. One that is not constant is NaN. */
  readonly fault: (first: number, second: number) => Fault;
}

const gaussian: Distribution["transform"] = (draw, mean, sd) => apply("add", mean, apply("mul", sd, draw));
const below = (draw: Expr): Expr => apply("normcdf", draw);
const above = (draw: Expr): Expr => apply("normcdf", apply("neg", draw));

const negative =
  (what: string): Distribution["fault"] =>
  (_, second) =>
    second < 0 ? [`the ${what} is ${second}`, "make the second argument 0 or more"] : undefined;

/** tan π(p − ½), with the cosine taken from the nearer tail, which keeps its digits. */
function cauchy(draw: Expr): Expr {
  const sine = (turns: Expr): Expr => apply("sin", apply("mul", Math.PI, turns));
  return apply("div", sine(apply("sub", below(draw), 0.5)), sine(apply("min", below(draw), above(draw))));
}

export const DISTRIBUTIONS = new Map<string, Distribution>([
  ["normal", { usage: "normal(mean, sd)", transform: gaussian, fault: negative("standard deviation") }],
  [
    "lognormal",
    {
      usage: "lognormal(mu, sd)",
      transform: (...args) => apply("exp", gaussian(...args)),
      fault: negative("standard deviation"),
    },
  ],
  [
    "uniform",
    {
      usage: "uniform(a, b)",
      transform: (draw, a, b) => apply("add", a, apply("mul", apply("sub", b, a), below(draw))),
      fault: (a, b) => (a > b ? [`\`uniform\` runs from ${a} down to ${b}`, "give the lower end first"] : undefined),
    },
  ],
  [
    "cauchy",
    {
      usage: "cauchy(location, scale)",
      transform: (draw, location, scale) => gaussian(cauchy(draw), location, scale),
      fault: negative("scale"),
    },
  ],
  [
    "exponential",
    {
      usage: "exponential(rate)",
      // −log(1 − p), in a form that keeps its digits at both ends.
      transform: (draw, rate) => apply("div", apply("log1p", apply("div", below(draw), above(draw))), rate),
      fault: (rate) =>
        rate <= 0 ? [`the rate is ${rate}`, "give a rate above 0, which is 1 over the mean"] : undefined,
    },
  ],
  [
    "bernoulli",
    {
      usage: "bernoulli(p)",
      transform: (draw, p) => apply(constantValue(p) === 1 ? "le" : "lt", above(draw), p),
      fault: (p) => (p < 0 || p > 1 ? [`the probability is ${p}`, "give one from 0 to 1"] : undefined),
    },
  ],
]);

/** The distribution of these arguments, unless they are constants that it cannot have. */
export function drawnFrom(
  { transform, fault }: Distribution,
  args: readonly Expr[],
  draw: Expr,
): Expr | NonNullable<Fault> {
  const [first, second] = args.map((arg) => constantValue(arg) ?? NaN);
  return fault(first, second) ?? transform(draw, args[0], args[1]);
}
