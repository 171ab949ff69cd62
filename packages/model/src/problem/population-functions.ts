import { apply, type Expr, INDEX, lookup, variable } from "../formula/expr.js";
import type { Callable } from "../formula/functions.js";
import { quote } from "../formula/input-error.js";
import { hasFreePrime } from "../formula/population.js";
import { writtenMean } from "../formula/primes.js";
import { property } from "../formula/walk.js";
import { isEvent, type Refuse } from "./checks.js";

// While a file is read, `integral` and `ever` stand as lookups. Simplifying passes through them, so those that end up
// unused leave no state or flag behind.
export const isEver = (node: Expr): boolean => node.op === "lookup" && node.table === "ever";
export const hasEver = property<boolean>((node, below) => isEver(node) || below.includes(true));
export const hasIntegral = property<boolean>(
  (node, below) => (node.op === "lookup" && !isEver(node)) || below.includes(true),
);

function checkCondition(name: string, argument: Expr, refuse: Refuse): void {
  if (!isEvent(argument)) refuse(`${quote(name)} takes a condition`, `compare, as in \`${name}(x > 0)\``);
}

function history(name: string, usage: string, refuse: Refuse): Callable {
  return {
    usage,
    arity: 1,
    build([argument]) {
      if (hasIntegral(argument)) {
        const cure = "for an integral up to the current time, add a state, as in `dy: x * dt`";
        refuse(`\`integral\` cannot be inside ${quote(name)}`, cure);
      }
      if (name === "integral" && hasEver(argument))
        refuse("`ever` cannot be inside `integral`", "add a state for the integral, as in `dy: ever(x < 0) * dt`");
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
