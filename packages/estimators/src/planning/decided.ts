import { apply, evaluate, type Expr, fold, namesIn, number, type Problem, substitute } from "@girsanov/model/formula";

const ROUNDS_TO_ZERO = new Set<Expr["op"]>(["mul", "div", "pow", "exp", "normcdf"]);

/** The formula with all that has a known value worked out. What 0, a condition or a branch makes needless drops out. */
function reduced(formula: Expr): Expr {
  return fold<Expr>(formula, (node, args) => {
    if (!("args" in node)) return node;
    const [a, b] = args.map((arg) => (arg.op === "number" ? arg.value : undefined));
    if (a !== undefined && ["mean", "pairMean", "other"].includes(node.op)) return args[0];
    if (a !== undefined && node.op === "if") return args[a ? 1 : 2];
    if ((node.op === "mul" || node.op === "and") && (a === 0 || b === 0)) return number(0);
    if (node.op === "or" && (a || b)) return number(1);
    if (node.op === "lookup" || args.some(({ op }) => op !== "number")) return { ...node, args };
    const value = evaluate(apply(node.op, ...args), new Map());
    // The kernel's logs hold what under- or overflows here.
    const isExact = value === 0 ? !ROUNDS_TO_ZERO.has(node.op) : Math.abs(value) > 1e-300 && Number.isFinite(value);
    return isExact ? number(value + 0) : { ...node, args };
  });
}

/** The answer, if every path has it from the start: it stops there, or each `ever` that the observable turns on holds. */
export function decidedValue({ states, flags, observable, horizon, until }: Problem): number | undefined {
  const valueOf = (formula: Expr, known: ReadonlyMap<string, Expr>): number | undefined => {
    const value = reduced(substitute(formula, known));
    return value.op === "number" ? value.value : undefined;
  };
  const start = new Map([["t", number(0)], ...states.map(({ name, initial }) => [name, initial] as const)]);
  const named = new Set([observable.formula, ...(until ? [until] : [])].flatMap((formula) => [...namesIn(formula)]));
  const watched = flags.filter(({ name }) => named.has(name));
  const held = watched.flatMap(({ name, condition }) =>
    valueOf(condition, start) ? [[name, number(1)] as const] : [],
  );
  if (!until) return valueOf(observable.formula, new Map([["t", number(horizon)], ...held]));
  // A stop on a boundary counts as just past it, which the start's own values do not show.
  const margins = watched.map(({ margin }) => valueOf(margin, start));
  if (margins.includes(0)) return undefined;
  const failed = watched.flatMap(({ name }, k) => (margins[k]! < 0 ? [[name, number(0)] as const] : []));
  const atOnce = new Map([...start, ...failed, ...held]);
  return valueOf(until, atOnce) ? valueOf(observable.formula, atOnce) : undefined;
}
