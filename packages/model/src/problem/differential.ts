import type { Field } from "../file/field.js";
import { isNumber, ONE, ZERO } from "../formula/constants.js";
import { apply, type Expr } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { printFormula } from "../formula/print.js";
import { argumentsOf, fold } from "../formula/walk.js";
import { origins, valueOf } from "../indexed/template.js";
import { sizeOf } from "./checks.js";
import { hasDifferential } from "./names.js";

/** The coefficient of `dt` and of each noise that a formula has. */
export type Coefficients = ReadonlyMap<string, Expr>;

const OWN_NOISES = "a particle is driven only by its own noises";
const LINEAR = "each term needs exactly one factor `dt` or one noise, as in `a * dt + b * dW`";

function map(coefficients: Coefficients, change: (coefficient: Expr) => Expr): Coefficients {
  return new Map([...coefficients].map(([name, coefficient]) => [name, change(coefficient)]));
}

function merge(a: Coefficients, b: Coefficients, join: (a: Expr, b: Expr) => Expr): Coefficients {
  return new Map([...a.keys(), ...b.keys()].map((name) => [name, join(a.get(name) ?? ZERO, b.get(name) ?? ZERO)]));
}

function productCure(a: string, b: string): string {
  if (a === "dt" && b === "dt") return LINEAR;
  if (a === "dt" || b === "dt") return `a noise already carries its step, so ${LINEAR}`;
  return a === b ? "in Itô's calculus the square of a noise is `dt`, so write that; a second noise is `dW2`" : LINEAR;
}

/** Splits a differential, as written, into its coefficients. It refuses one that is not linear in `dt` and the noises. */
export function splitDifferential(written: Expr, field: Field, positions: ReadonlyMap<Expr, number>): Coefficients {
  function refuse(node: Expr, reason: string, cure: string): never {
    throw field.blame(reason, cure, positions.get(origins.get(node) ?? node));
  }

  /** A part that is added to differentials must be one itself, or 0. */
  function checkTerm(term: Expr, within: Expr): void {
    if (hasDifferential(term) || valueOf(term) === 0) return;
    const shown = sizeOf(term) < 100 ? `the term ${quote(printFormula(term))}` : "a term";
    refuse(
      within,
      `${shown} of ${quote(field.name)} has neither \`dt\` nor a noise`,
      "multiply the drift by `dt`, as in `(a - x) * dt + b * dW`",
    );
  }

  function split(node: Expr, parts: readonly Coefficients[]): Coefficients {
    if (!hasDifferential(node)) return new Map();
    if (node.op === "name") return new Map([[node.name, ONE]]);
    const args = argumentsOf(node);
    const [a, b] = parts;
    const [first, second] = parts.flatMap((part) => [...part.keys()].slice(0, 1));
    const { op } = node;
    switch (op) {
      case "neg":
        return map(a, (coefficient) => apply(op, coefficient));
      case "add":
      case "sub":
        for (const term of args) checkTerm(term, node);
        return merge(a, b, (left, right) => (right === ZERO ? left : apply(op, left, right)));
      case "mul":
        if (second) refuse(node, `${quote(first)} is multiplied by ${quote(second)}`, productCure(first, second));
        return a.size > 0 ? map(a, (left) => apply(op, left, args[1])) : map(b, (right) => apply(op, args[0], right));
      case "div":
        if (b.size > 0) refuse(node, `${quote(field.name)} divides by ${quote(second ?? first)}`, LINEAR);
        return map(a, (left) => apply(op, left, args[1]));
      case "pow":
        return refuse(
          node,
          `${quote(first)} is part of a power`,
          isNumber(args[1], 2) ? productCure(first, first) : LINEAR,
        );
      case "if":
        if (a.size > 0) break;
        for (const branch of args.slice(1)) checkTerm(branch, node);
        return merge(b, parts[2], (left, right) => apply(op, args[0], left, right));
      case "mean":
      case "pairMean": {
        const noise = [...a.keys()].find((name) => name !== "dt");
        if (noise) refuse(node, `${quote(noise)} is inside \`mean\``, `${OWN_NOISES}, so move it outside`);
        return map(a, (coefficient) => apply(op, coefficient));
      }
      case "other":
        return refuse(node, `${quote(first)} is primed`, `${OWN_NOISES}, so remove the prime`);
      case "sqrt":
        return refuse(node, `${quote(first)} is inside \`sqrt\``, `a noise already has variance \`dt\`, so ${LINEAR}`);
      default:
    }
    return refuse(node, `${quote(first)} is inside a function or a condition`, LINEAR);
  }

  checkTerm(written, ZERO);
  return fold(written, split, { children: (node) => (hasDifferential(node) ? argumentsOf(node) : []) });
}
