import { apply, type Expr, ExprIds, fold } from "@girsanov/model/formula";
import { isZero } from "../schemes/terms.js";

/** What a formula is multiplied by when the two particles change places; `undefined` where that is not proved. */
type Parity = 1 | -1 | undefined;
type Swap = { swapped: Expr; parity: Parity };

const EVEN = new Set<Expr["op"]>(["abs", "cos", "cosh"]);
const ODD = new Set<Expr["op"]>(["neg", "sin", "tan", "atan", "sinh", "tanh", "erf", "sign", "round"]);
const COMMUTING = new Set<Expr["op"]>(["add", "mul", "min", "max", "and", "or"]);

/** A prime is part of a name. */
export const OVER_NAMES = {
  children: (node: Expr): readonly Expr[] => (node.op !== "other" && "args" in node ? node.args : []),
};

/**
 * The parity of a pair kernel whose `shared` names are the same for all particles. It is proved from the formula's
 * shape, since values at a few points would miss what lies behind a condition.
 */
export function parityOf(kernel: Expr, shared: ReadonlySet<string>): Parity {
  const ids = new ExprIds();
  return fold<Swap>(
    kernel,
    (node, parts) => {
      if (node.op === "other") return { swapped: node.args[0], parity: undefined };
      if (node.op === "name" && !shared.has(node.name)) return { swapped: apply("other", node), parity: undefined };
      if (!("args" in node)) return { swapped: node, parity: 1 };
      const mirrors = parts.length === 2 && ids.of(parts[0].swapped) === ids.of(node.args[1]);
      const swapped = { ...node, args: parts.map((part) => part.swapped) };
      return { swapped, parity: combined(node, parts, mirrors) };
    },
    OVER_NAMES,
  ).parity;
}

/** `mirrors` if the swap turns the first of two arguments into the second. */
function combined({ op, args }: Expr & { args: readonly Expr[] }, parts: readonly Swap[], mirrors: boolean): Parity {
  const parities = parts.map(({ parity }) => parity);
  const [first, second, third] = parities;
  if (parities.every((parity) => parity === 1) || (mirrors && COMMUTING.has(op))) return 1;
  if (mirrors && op === "sub") return -1;
  if (parities.includes(undefined)) return undefined;
  if (EVEN.has(op)) return 1;
  if (ODD.has(op)) return first;
  if (op === "mul" || op === "div") return first === second ? 1 : -1;
  if (op === "add" || op === "sub") return first === second ? first : undefined;
  if (op === "pow" && args[1].op === "number" && Number.isInteger(args[1].value))
    return args[1].value % 2 === 0 ? 1 : -1;
  const hasOddBranches = (second === -1 || isZero(args[1])) && (third === -1 || (third === 1 && isZero(args[2])));
  return op === "if" && first === 1 && hasOddBranches ? -1 : undefined;
}
