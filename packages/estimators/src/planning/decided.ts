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

/** The answer, if every path has it from the start: each `ever` that the observable turns on holds at time 0. */
export function decidedValue({ states, flags, observable, horizon }: Problem): number | undefined {
  const named = namesIn(observable.formula);
  const start = new Map([["t", number(0)], ...states.map(({ name, initial }) => [name, initial] as const)]);
  const known = new Map([["t", number(horizon)]]);
  for (const { name, condition } of flags) {
    const holds = named.has(name) ? reduced(substitute(condition, start)) : undefined;
    if (holds?.op === "number" && holds.value !== 0) known.set(name, number(1));
  }
  const answer = reduced(substitute(observable.formula, known));
  return answer.op === "number" ? answer.value : undefined;
}
