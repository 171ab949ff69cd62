import { apply, type Expr, INDEX, lookup, variable } from "../formula/expr.js";
import type { Callable } from "../formula/functions.js";
import { quote } from "../formula/input-error.js";
import { hasFreePrime } from "../formula/population.js";
import { writtenMean } from "../formula/primes.js";
import { property } from "../formula/walk.js";
import { isEvent } from "./checks.js";

/** Refuses the call that is being read. */
export type Refuse = (reason: string, cure: string) => never;

/**
 * The outermost `integral` or `ever` in a formula, if it has one. While a file is read these stand as lookups, which
 * simplifying passes through, so that those that end up unused leave no state or flag behind.
 */
export const historyIn = property<string | null>((node, below) =>
  node.op === "lookup" ? node.table : (below.find((name) => name !== null) ?? null),
);

function checkCondition(name: string, argument: Expr, refuse: Refuse): void {
  if (!isEvent(argument)) refuse(`${quote(name)} takes a condition`, `compare, as in \`${name}(x > 0)\``);
}

function history(name: string, usage: string, refuse: Refuse): Callable {
  return {
    usage,
    arity: 1,
    build([argument]) {
      const inner = historyIn(argument);
      if (inner) {
        refuse(
          `${quote(inner)} cannot be inside ${quote(name)}`,
          inner === "integral"
            ? "for an integral up to the current time, add a state, as in `dy: x * dt`"
            : "move it outside, as in `count(ever(x < 0)) >= 10` or `ever(x > 1) and ever(y > 1)`",
        );
      }
      if (hasFreePrime(argument)) {
        refuse(
          `${quote(name)} follows one particle, so a prime inside it needs its \`mean\` inside too`,
          `move the \`mean\` inside, or prime the whole, as in \`${usage}'\``,
        );
      }
      if (name === "ever") checkCondition(name, argument, refuse);
      return lookup(name, argument);
    },
  };
}

/** `count`, `index`, `integral` or `ever`. */
export function problemFunction(name: string, usage: string, particles: number, refuse: Refuse): Callable {
  if (name === "index") return { usage, arity: 0, build: () => variable(INDEX) };
  if (name !== "count") return history(name, usage, refuse);
  return {
    usage,
    arity: 1,
    bindsPrimes: true,
    build([condition]) {
      checkCondition(name, condition, refuse);
      return apply("round", apply("mul", particles, writtenMean(condition)));
    },
  };
}
