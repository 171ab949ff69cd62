import type { Expr } from "./expr.js";
import { hasFreePrime } from "./population.js";
import { INFIX, Precedence } from "./precedence.js";
import { fold } from "./walk.js";

interface Printed {
  readonly text: string;
  readonly precedence: number;
}

function atLeast(precedence: number, operand: Printed): string {
  return operand.precedence >= precedence ? operand.text : `(${operand.text})`;
}

function atom(text: string): Printed {
  return { text, precedence: Precedence.atom };
}

function print(node: Expr, operands: readonly Printed[]): Printed {
  const [a, b] = operands;
  const list = (): string => operands.map(({ text }) => text).join(", ");
  switch (node.op) {
    case "number":
      return { text: String(node.value), precedence: node.value < 0 ? Precedence.sign : Precedence.atom };
    case "name":
      return atom(node.name);
    case "lookup":
      return atom(`${node.table}[${list()}]`);
    case "other":
      return atom(node.args[0].op === "name" ? `${a.text}'` : `(${a.text})'`);
    case "pairMean":
      // Without a prime, `mean` would average over this particle's names too.
      return hasFreePrime(node.args[0]) ? atom(`mean(${a.text})`) : a;
    case "neg":
      return { text: `-${atLeast(Precedence.power, a)}`, precedence: Precedence.sign };
    case "not":
      return { text: `not ${atLeast(Precedence.not, a)}`, precedence: Precedence.not };
    case "pow":
      return { text: `${atLeast(Precedence.atom, a)}^${atLeast(Precedence.sign, b)}`, precedence: Precedence.power };
    default: {
      const infix = [...INFIX].find(([, { op }]) => op === node.op);
      if (!infix) return atom(`${node.op}(${list()})`);
      const [symbol, { precedence }] = infix;
      // Comparisons side by side would be read as a chain.
      const left = atLeast(precedence === Precedence.comparison ? precedence + 1 : precedence, a);
      return { text: `${left} ${symbol} ${atLeast(precedence + 1, b)}`, precedence };
    }
  }
}

/** The formula as text that `parseFormula` reads back to the same value, unless it has lookups or generated names. */
export function printFormula(expr: Expr): string {
  return fold(expr, print).text;
}
