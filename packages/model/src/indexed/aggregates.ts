import { ONE, ZERO } from "../formula/constants.js";
import { apply, type Expr, number } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { pairwise } from "../formula/terms.js";
import { formatLimit, LIMITS } from "../limits.js";
import { isEvent, type Refuse } from "../problem/checks.js";
import { forEachValue, type Index, sizeOf } from "./indices.js";
import { separated } from "./separation.js";
import { deferred, fillOf, folded, hole, traitsOf, valueOf } from "./template.js";

export const AGGREGATES = ["sum", "mean", "count", "min", "max"];
/** A shorter sum is cheap as it is written. */
const FEWEST_SEPARATED = 12;

/** Counts the terms that are not 0, so that a problem is refused long before it fills the memory. */
export interface Budget {
  terms: number;
}

function joinedOver(
  op: "add" | "min" | "max",
  body: Expr,
  indices: readonly Index[],
  budget: Budget,
  refuse: Refuse,
): Expr {
  const fill = fillOf(body);
  const { free: read = new Map<string, number>(), draws = false, terms: inner = 0 } = traitsOf(body) ?? {};
  const free = new Map([...read].filter(([name]) => !indices.some((index) => index.name === name)));
  const known = new Map<string, Expr>();
  const count = sizeOf(indices) * (1 + inner);
  return hole(
    [body],
    (instance) => {
      const key = Array.from(free.keys(), (name) => instance.bound.get(name)).join();
      if (known.has(key) && !draws) return known.get(key) as Expr;
      const terms: Expr[] = [];
      forEachValue(indices, instance.bound, () => {
        const term = fill(instance);
        const value = valueOf(term);
        if (op === "add" && value === 0) return;
        terms.push(term);
        if (value === undefined && ++budget.terms > LIMITS.formulaNodes / 2) {
          refuse(
            `the sums over indices pass the limit of ${formatLimit(LIMITS.formulaNodes / 2)} terms that are not 0`,
            "use smaller indices, or `particles` and `mean` for many units that are coupled alike",
          );
        }
      });
      // Adding 0 makes a number of a lone condition.
      const parts = op === "add" && terms.length < 2 ? [...terms, ZERO] : terms;
      known.set(
        key,
        pairwise(parts, (a, b) => folded(op, [a, b])),
      );
      return known.get(key) as Expr;
    },
    // One that reads no other index is summed once for all.
    () => ({ free, terms: free.size > 0 || draws ? count : 0 }),
  );
}

/** `sum`, `mean`, `count`, `min` or `max` of the body over the indices. */
export function aggregate(name: string, body: Expr, indices: readonly Index[], budget: Budget, refuse: Refuse): Expr {
  const size = sizeOf(indices);
  checkTerms(size * (1 + (traitsOf(body)?.terms ?? 0)), quote(name), refuse);
  const sum = (term: Expr): Expr => (term === ONE ? number(size) : joinedOver("add", term, indices, budget, refuse));
  if (name === "min" || name === "max") return joinedOver(name, body, indices, budget, refuse);
  if (name === "count") {
    const condition = ([term]: readonly Expr[]): Expr =>
      isEvent(term) ? term : refuse("`count` takes a condition", "compare, as in `count(x[i] > 0 for i)`");
    return sum(deferred([body], condition));
  }
  const products = size >= FEWEST_SEPARATED ? separated(body, new Set(indices.map((index) => index.name))) : undefined;
  const terms = products?.map(({ outer, inner }) => apply("mul", outer, sum(inner))) ?? [sum(body)];
  const total = terms.reduce((all, term) => apply("add", all, term));
  return name === "mean" ? apply("div", total, size) : total;
}

export function checkTerms(terms: number, subject: string, refuse: Refuse): void {
  if (terms <= LIMITS.indexedTerms) return;
  refuse(
    `${subject} runs over ${formatLimit(terms)} terms, above the limit of ${formatLimit(LIMITS.indexedTerms)}`,
    "use smaller indices, or sum over a list of each node's neighbours, as in `sum(x[near[i, k]] for k)`",
  );
}
