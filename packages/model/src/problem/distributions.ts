import { constantValue } from "../formula/constants.js";
import { apply, type Expr } from "../formula/expr.js";

/** A distribution of two arguments, as a formula of one standard normal draw. */
export interface Distribution {
  readonly usage: string;
  readonly transform: (first: Expr, second: Expr, draw: Expr) => Expr;
  /** What is wrong with those arguments that are constant, if anything. */
  readonly fault: (first: Expr, second: Expr) => [reason: string, cure: string] | undefined;
}

const gaussian: Distribution["transform"] = (mean, sd, draw) => apply("add", mean, apply("mul", sd, draw));

const negativeSd: Distribution["fault"] = (_, second) => {
  const sd = constantValue(second) ?? 0;
  return sd < 0 ? [`the standard deviation is ${sd}`, "make the second argument 0 or more"] : undefined;
};

export const DISTRIBUTIONS = new Map<string, Distribution>([
  ["normal", { usage: "normal(mean, sd)", transform: gaussian, fault: negativeSd }],
  [
    "lognormal",
    { usage: "lognormal(mu, sd)", transform: (...args) => apply("exp", gaussian(...args)), fault: negativeSd },
  ],
  [
    "uniform",
    {
      usage: "uniform(a, b)",
      transform: (a, b, draw) => apply("add", a, apply("mul", apply("sub", b, a), apply("normcdf", draw))),
      fault(first, second) {
        const [a, b] = [constantValue(first) ?? NaN, constantValue(second) ?? NaN];
        return a > b ? [`\`uniform\` runs from ${a} down to ${b}`, "give the lower end first"] : undefined;
      },
    },
  ],
]);
