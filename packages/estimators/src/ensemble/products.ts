import { apply, type Expr, fold, namesIn, number, simplify } from "@girsanov/model/formula";
import { COMPARISONS, termsOf } from "@girsanov/model/internal";

/** A formula of `t` alone times one that is free of it. */
export interface Product {
  readonly ofTime: Expr;
  readonly ofPlace: Expr;
}

const MOST_PRODUCTS = 8;
const ONE = number(1);
const UNIT: readonly Product[] = [{ ofTime: ONE, ofPlace: ONE }];

type Products = readonly Product[] | undefined;

const plus = (a: Products, b: Products): Products =>
  a && b && a.length + b.length <= MOST_PRODUCTS ? [...a, ...b] : undefined;
const minus = (a: Products, b: Products): Products =>
  plus(
    a,
    b?.map((each) => ({ ...each, ofTime: apply("neg", each.ofTime) })),
  );

function times(a: Products, b: Products): Products {
  if (!a || !b || a.length * b.length > MOST_PRODUCTS) return undefined;
  return a.flatMap((x) =>
    b.map((y) => ({ ofTime: apply("mul", x.ofTime, y.ofTime), ofPlace: apply("mul", x.ofPlace, y.ofPlace) })),
  );
}

function power(base: Products, exponent: Expr): Products {
  if (exponent.op !== "number" || !Number.isInteger(exponent.value) || !base) return undefined;
  if (base.length === 1)
    return [{ ofTime: apply("pow", base[0].ofTime, exponent), ofPlace: apply("pow", base[0].ofPlace, exponent) }];
  return exponent.value === 2 ? times(base, base) : undefined;
}

const isMixed = (formula: Expr): boolean => namesIn(formula).has("t") && namesIn(formula).size > 1;

/** A condition as 0 or 1. */
function truthOf(condition: Expr): Products {
  if (!isMixed(condition)) return split(apply("if", condition, 1, 0));
  return ["not", "and", "or"].includes(condition.op) ? split(condition) : undefined;
}

function split(formula: Expr): Products {
  const names = namesIn(formula);
  if (!names.has("t")) return [{ ofTime: ONE, ofPlace: formula }];
  if (names.size === 1) return [{ ofTime: formula, ofPlace: ONE }];
  const [a, b, c] = "args" in formula ? formula.args : [];
  switch (formula.op) {
    case "add":
      return plus(split(a), split(b));
    case "sub":
      return minus(split(a), split(b));
    case "neg":
      return minus([], split(a));
    case "mul":
      return times(split(a), split(b));
    case "div":
      return times(split(a), power(split(b), number(-1)));
    case "pow":
      return power(split(a), b);
    case "and":
      return times(truthOf(a), truthOf(b));
    case "or":
      return plus(truthOf(a), times(truthOf(apply("not", a)), truthOf(b)));
    case "not":
      return minus(UNIT, truthOf(a));
    case "if":
      return plus(times(truthOf(a), split(b)), times(truthOf(apply("not", a)), split(c)));
    case "exp":
      return termsOf(a).reduce(
        (all, [factor, term]) =>
          isMixed(term) ? undefined : times(all, split(apply("exp", apply("mul", factor, term)))),
        UNIT as Products,
      );
    default:
      return undefined;
  }
}

/** The formula as a short sum of products, if its shape shows one. */
export function productsOf(formula: Expr): Product[] | undefined {
  return split(formula)?.map(({ ofTime, ofPlace }) => ({ ofTime: simplify(ofTime), ofPlace: simplify(ofPlace) }));
}

const KINKED = new Set<Expr["op"]>(["abs", "sign", "min", "max"]);

/**
 * Whether the formula reads the time so plainly that all its turns can be found, and a quadrature can miss no bump: through
 * sums, products and conditions of piecewise linear formulas, and through their powers, exponentials and logarithms.
 */
export function isPlainInTime(formula: Expr): boolean {
  const [CONSTANT, LINEAR, PLAIN, OTHER] = [0, 1, 2, 3];
  const kind = fold<number>(formula, (node, kinds) => {
    const most = Math.max(node.op === "name" && node.name === "t" ? LINEAR : CONSTANT, ...kinds);
    if (most === CONSTANT || most === OTHER || ["name", "add", "sub", "neg"].includes(node.op)) return most;
    if (node.op === "mul") return kinds.includes(CONSTANT) ? most : PLAIN;
    if (node.op === "div") return kinds[1] === CONSTANT ? most : kinds[1] === LINEAR ? PLAIN : OTHER;
    if (["if", "and", "or", "not"].includes(node.op)) return PLAIN;
    if (KINKED.has(node.op)) return most === LINEAR ? (node.op === "sign" ? PLAIN : LINEAR) : OTHER;
    const isMonotone = COMPARISONS.has(node.op) || ["pow", "exp", "expm1", "log", "log1p", "sqrt"].includes(node.op);
    return isMonotone && most === LINEAR ? PLAIN : OTHER;
  });
  return kind !== OTHER;
}
