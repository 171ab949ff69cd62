import { type Expr, lookup, number, variable } from "../formula/expr.js";
import { FUNCTIONS } from "../formula/functions.js";
import { InputError } from "../formula/input-error.js";
import { parseInScope } from "../formula/parse.js";
import { usageOf } from "./context.js";

/**
 * Any formula of a problem file, for display alone. A call is a lookup of its name, and so are `==`, `!=` and `∘`. A subscript
 * is one of `[`, with the name first. `sum(f for i)` is one of `for`, with `sum`, then `f`, then the indices.
 */
export function parseAsWritten(text: string): Expr {
  return parseInScope(text, {
    blame: (reason, cure) => new InputError(reason, cure),
    value: (name) => (name.text === "pi" ? number(Math.PI) : variable(name.text)),
    callable({ text: name }) {
      const usage = usageOf(name);
      const [arity, takesMore] = [
        name === "index" ? 0 : (usage?.split(",").length ?? 0),
        FUNCTIONS.get(name)?.takesMore,
      ];
      return usage ? { usage, arity, takesMore, bindsPrimes: true, build: (args) => lookup(name, ...args) } : undefined;
    },
    subscripted: (name, subscripts) => lookup("[", variable(name.text), ...subscripts),
    over: (name, body, indices) =>
      lookup("for", variable(name.text), body, ...indices.map((each) => variable(each.text))),
    restricted: (symbol, a, b) => lookup(symbol.text, a, b),
  });
}
