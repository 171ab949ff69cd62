import {
  apply,
  differentiate,
  type Expr,
  fold,
  namesIn,
  number,
  particleGradient,
  type Problem,
  simplify,
  subformulas,
} from "@girsanov/model/formula";
import { isZero, product, sum } from "./terms.js";

/** The derivatives that are not plainly zero, by the state's number. */
export type Gradient = ReadonlyMap<number, Expr>;

/** How many nodes may be differentiated in all. That takes a few tenths of a second. */
const MOST_NODES = 150_000;
const STEPS = new Set<Expr["op"]>(["lt", "le", "gt", "ge", "and", "or", "not", "sign", "floor"]);

/** Takes gradients term by term, so that a long sum costs no more than its terms do. */
export class Gradients {
  private readonly numbers: ReadonlyMap<string, number>;
  private readonly moving = new Map<Expr, boolean>();
  private nodes = 0;

  constructor(states: readonly string[]) {
    this.numbers = new Map(states.map((name, i) => [name, i]));
  }

  /** Whether the formula names a state. */
  readonly moves = (formula: Expr): boolean =>
    formula.op !== "number" &&
    fold<boolean>(formula, (node, below) => (node.op === "name" ? this.numbers.has(node.name) : below.includes(true)), {
      memo: this.moving,
    });

  /** The node's arguments that name a state, each with its coefficient, if it is linear in them. */
  linearParts(node: Expr): (readonly [part: Expr, coefficient: Expr])[] | undefined {
    if (!("args" in node)) return undefined;
    const [a, b, c] = node.args;
    const parts = (...all: [Expr, Expr][]): [Expr, Expr][] => all.filter(([part]) => this.moves(part));
    if (node.op === "add" || node.op === "sub") return parts([a, number(1)], [b, number(node.op === "add" ? 1 : -1)]);
    if (node.op === "neg") return parts([a, number(-1)]);
    if (node.op === "mul" && !(this.moves(a) && this.moves(b))) return parts([a, b], [b, a]);
    if (node.op === "div" && !this.moves(b)) return parts([a, apply("div", 1, b)]);
    if (node.op === "if" && !this.moves(a)) return parts([b, apply("if", a, 1, 0)], [c, apply("if", a, 0, 1)]);
    return undefined;
  }

  /** `undefined` once the formulas have been too long. */
  of(formulas: readonly Expr[]): Gradient[] | undefined {
    const gradients: Gradient[] = [];
    for (const formula of formulas) {
      const terms = new Map<number, Expr[]>();
      const stack = this.moves(formula) ? [[formula, number(1)]] : [];
      while (stack.length > 0) {
        const [node, factor] = stack.pop()!;
        if (STEPS.has(node.op)) continue;
        // A branch that is not taken may be NaN, which a factor of 0 would not remove.
        const parts = node.op === "if" ? undefined : this.linearParts(node);
        for (const [part, coefficient] of parts ?? []) stack.push([part, scaled(factor, coefficient)]);
        const inside = parts ? [] : [...subformulas([node])];
        const names = new Set(inside.flatMap((each) => (each.op === "name" && this.moves(each) ? [each.name] : [])));
        this.nodes += 1 + inside.length * names.size;
        if (this.nodes > MOST_NODES) return undefined;
        for (const name of names) {
          const [state, slope] = [this.numbers.get(name)!, node.op === "name" ? number(1) : differentiate(node, name)];
          if (!terms.has(state)) terms.set(state, []);
          terms.get(state)!.push(scaled(factor, slope));
        }
      }
      const entries = [...terms].map(([state, all]) => [state, total(all)] as const);
      gradients.push(new Map(entries.filter(([, entry]) => !isZero(entry))));
    }
    return gradients;
  }
}

/** A formula of more states than this is long, and is differentiated term by term. */
const FEW_STATES = 128;

/** `particleGradient` for each state. */
export function slopesOf(formula: Expr, { states, particles }: Problem): Expr[] {
  const [named, names] = [namesIn(formula), states.map(({ name }) => name)];
  const gradient = particles === null && named.size > FEW_STATES ? new Gradients(names).of([formula])?.[0] : undefined;
  return names.map((name, i) => {
    if (gradient) return gradient.get(i) ?? number(0);
    return named.has(name) ? particleGradient(formula, name, particles) : number(0);
  });
}

function scaled(factor: Expr, term: Expr): Expr {
  return factor.op === "number" && term.op === "number" ? number(factor.value * term.value) : product(factor, term);
}

function total(terms: readonly Expr[]): Expr {
  return terms.length === 1 && terms[0].op === "number" ? terms[0] : simplify(sum(terms));
}
