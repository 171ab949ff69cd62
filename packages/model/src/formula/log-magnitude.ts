import { applyExactly as make, isNumber, ONE, ZERO } from "./constants.js";
import { apply, type Expr, number } from "./expr.js";
import { isCondition, isPointOperator } from "./operations.js";
import { argumentsOf, fold } from "./walk.js";

/** sign × exp(log). The sign is the number 1 for a formula that is plainly never negative. */
interface Magnitude {
  readonly log: Expr;
  readonly sign: Expr;
  /** Whether the value itself may well leave the range of a double. */
  readonly isWide: boolean;
}

const MINUS_INFINITY = apply("log", 0);
const HUGE = 1e300;
/** From here down, the series below gives the normal tail to 2e-14. */
const NORMAL_TAIL_START = -30;
/** Φ(z) ≈ φ(z)/|z| × this polynomial in 1/z², highest power first. */
const NORMAL_TAIL_SERIES = [-945, 105, -15, 3, -1, 1];

function plain(expr: Expr): Magnitude {
  return { log: make("log", make("abs", expr)), sign: make("sign", expr), isWide: false };
}

function positive(log: Expr): Magnitude {
  return { log, sign: ONE, isWide: true };
}

function negated(a: Magnitude): Magnitude {
  return { ...a, sign: make("neg", a.sign) };
}

function sum(a: Magnitude, b: Magnitude): Magnitude {
  // A finite pivot avoids ∞ − ∞ when both terms are 0, or one is infinite.
  const pivot = make("min", make("max", make("max", a.log, b.log), -HUGE), HUGE);
  const [left, right] = [a, b].map(({ log, sign }) => make("mul", sign, make("exp", make("sub", log, pivot))));
  const total = make("add", left, right);
  if (isNumber(a.sign, 1) && isNumber(b.sign, 1)) return positive(make("add", pivot, make("log", total)));
  return { log: make("add", pivot, plain(total).log), sign: make("sign", total), isWide: true };
}

function choice(condition: Expr, a: Magnitude, b: Magnitude): Magnitude {
  return {
    log: make("if", condition, a.log, b.log),
    sign: isNumber(a.sign, 1) && isNumber(b.sign, 1) ? ONE : make("if", condition, a.sign, b.sign),
    isWide: a.isWide || b.isWide,
  };
}

function power(base: Magnitude, exponent: Expr): Magnitude {
  const fixed = exponent.op === "number" ? exponent.value : NaN;
  const isWide = base.isWide || !(Math.abs(fixed) <= 8);
  const log = make("mul", exponent, base.log);
  if (isNumber(base.sign, 1) && (fixed || base.log.op === "number")) return { log, sign: ONE, isWide };
  if (fixed && Number.isInteger(fixed)) return { log, sign: fixed % 2 === 0 ? ONE : base.sign, isWide };
  // ±1 to the same power gives the sign, and is NaN just where the power is.
  const unit = make("pow", make("if", make("gt", base.log, MINUS_INFINITY), base.sign, 1), exponent);
  return {
    log: make("if", unit, make("if", exponent, log, 0), 0),
    sign: fixed || isNumber(base.sign, 1) ? ONE : unit,
    isWide,
  };
}

function logNormalCdf(z: Expr): Expr {
  const square = make("mul", z, z);
  const series = NORMAL_TAIL_SERIES.reduce((higher, next) => make("add", make("div", higher, square), next), ZERO);
  const tail = make(
    "sub",
    make("log", make("div", series, make("mul", -Math.sqrt(2 * Math.PI), z))),
    make("mul", 0.5, square),
  );
  return make("if", make("lt", z, NORMAL_TAIL_START), tail, make("log", make("normcdf", z)));
}

function magnitude(node: Expr, parts: readonly Magnitude[]): Magnitude {
  const [a, b] = parts;
  const [argument, exponent] = argumentsOf(node);
  const isWide = parts.some((part) => part.isWide);
  switch (node.op) {
    case "number":
      return node.value === 0
        ? { log: MINUS_INFINITY, sign: ONE, isWide }
        : { ...plain(node), isWide: Math.abs(Math.log10(Math.abs(node.value))) > 50 };
    case "exp":
      return positive(argument);
    case "normcdf":
      return positive(logNormalCdf(argument));
    case "cosh":
      return positive(make("sub", sum(positive(argument), positive(make("neg", argument))).log, Math.LN2));
    case "sinh": {
      const size = make("abs", argument);
      const log = make("if", make("gt", size, 20), make("sub", size, Math.LN2), plain(node).log);
      return { log, sign: make("sign", argument), isWide: true };
    }
    case "expm1":
    case "exprel": {
      // Beyond 40 the 1 is lost beside eˣ.
      const large = node.op === "expm1" ? argument : make("sub", argument, make("log", argument));
      const log = make("if", make("gt", argument, 40), large, plain(node).log);
      return { log, sign: node.op === "expm1" ? make("sign", argument) : ONE, isWide: true };
    }
    case "neg":
      return negated(a);
    case "abs":
      return { ...a, sign: ONE };
    case "mul":
    case "div":
      return { log: make(node.op === "mul" ? "add" : "sub", a.log, b.log), sign: make("mul", a.sign, b.sign), isWide };
    case "sqrt":
      return power(a, number(0.5));
    case "pow":
      return power(a, exponent);
    case "if":
      return choice(argument, b, parts[2]);
    case "add":
    case "sub":
      return isWide ? sum(a, node.op === "add" ? b : negated(b)) : plain(node);
    case "min":
    case "max":
      return isWide ? choice(make(node.op === "min" ? "lt" : "gt", sum(a, negated(b)).sign, 0), a, b) : plain(node);
    default:
      return isCondition(node) ? { log: make("if", node, 0, MINUS_INFINITY), sign: ONE, isWide: false } : plain(node);
  }
}

/**
 * Formulas for log|expr| and for the sign of expr, which hold where expr itself would underflow or overflow.
 * `log` is −Infinity where expr is 0, and the sign then says nothing; it is NaN where expr is. Means are opaque values.
 */
export function logMagnitude(expr: Expr): { log: Expr; sign: Expr } {
  const { log, sign } = fold(expr, magnitude, {
    children: (node) => ("args" in node && isPointOperator(node.op) ? node.args : []),
  });
  return { log, sign };
}
