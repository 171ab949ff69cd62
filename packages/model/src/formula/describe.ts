import { apply, type Expr, isIntegral, number, variable } from "./expr.js";
import { COMPARISONS } from "./operations.js";
import { printFormula } from "./print.js";
import type { Problem } from "./problem.js";
import { fold, subformulas, withArguments } from "./walk.js";
import { inFileTime, withoutGates } from "./warmup.js";

const MIRRORED = { lt: "gt", le: "ge", gt: "lt", ge: "le" } as const;

/** A formula of a problem as a user would write it: in the file's own time, with no generated names, to six digits. */
export function describeFormula(formula: Expr, problem: Problem): string {
  const { flags, states } = withoutGates(problem);
  const call = (name: string, argument: Expr): Expr => variable(`${name}(${printFormula(argument)})`);
  const written = (part: Expr): Expr =>
    fold<Expr>(inFileTime(part, problem), (node, args) => {
      if (node.op === "number") return number(Number(node.value.toPrecision(6)));
      if (node.op === "name") {
        const flag = flags.find(({ name }) => name === node.name);
        const integral = isIntegral(node.name) && states.find(({ name }) => name === node.name);
        return flag
          ? call("ever", written(flag.condition))
          : integral
            ? call("integral", written(integral.drift))
            : node;
      }
      if (COMPARISONS.has(node.op) && args[0].op === "number")
        return apply(MIRRORED[node.op as keyof typeof MIRRORED], args[1], args[0]);
      const counted = node.op === "round" && [...subformulas(args)].find(({ op }) => op === "mean");
      return counted && "args" in counted ? call("count", counted.args[0]) : withArguments(node, args);
    });
  return printFormula(written(formula));
}
