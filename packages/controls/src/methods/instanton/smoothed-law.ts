import { apply, type Expr, type Interaction, namesIn, variable } from "@girsanov/model/formula";
import type { FrozenFormulas } from "@girsanov/sde";
import type { Evaluator } from "../../analysis/derivatives.js";
import { mapNodes, ownNodes, replaceNodes } from "../../analysis/formulas.js";
import { compileCharged } from "../../math/operations.js";

/** The law is read at this many intervals, which smooths its noise. */
const INTERVALS = 32;
/** A kernel that does not separate is summed over this many of the law's particles. */
const MOST_OTHERS = 48;

const otherName = (name: string): string => `other ${name}`;

/** The formulas with squares, cubes and fourth powers as products, which are several times as fast. */
function withProducts(formulas: readonly Expr[]): Expr[] {
  const multiplied = (node: Expr): Expr => {
    const [base, power] = node.op === "pow" ? node.args : [];
    if (power?.op !== "number" || ![2, 3, 4].includes(power.value)) return node;
    return new Array<Expr>(power.value).fill(base).reduce((a, b) => apply("mul", a, b));
  };
  const memo = new Map<Expr, Expr>();
  return formulas.map((formula) => mapNodes(formula, multiplied, memo));
}

/** Evaluates formulas at one point, with their means in a frozen law that is made smooth in time for the solvers. */
export class SmoothedLaw {
  private readonly names: string[];
  private readonly pairs: readonly (Interaction & { kind: "pair" })[];
  /** At each time: the moments, then the values of each other particle. */
  private readonly series: Float64Array[] = [];
  private readonly current: Float64Array;
  private readonly momentCount: number = 0;
  private readonly otherCount: number = 0;
  private time = NaN;

  constructor(
    private readonly coordinates: readonly string[],
    private readonly horizon: number,
    frozen?: FrozenFormulas,
  ) {
    this.names = [...coordinates, "t"];
    this.pairs = frozen?.separated.interactions.filter((interaction) => interaction.kind === "pair") ?? [];
    if (frozen?.law) {
      const { steps, particles } = frozen.law;
      const intervals = Math.min(INTERVALS, steps);
      for (let node = 0; node <= intervals; node++) {
        const { moments, others } = frozen.snapshot(Math.round((node * steps) / intervals));
        const rows = Array.from({ length: Math.min(particles, MOST_OTHERS) }, (_, particle) =>
          [...others.values()].map((values) => values[particle]),
        );
        this.series.push(Float64Array.from([...moments.values(), ...rows.flat()]));
        if (node > 0) continue;
        this.names.push(...moments.keys(), ...[...others.keys()].map(otherName), ...this.pairs.map(({ name }) => name));
        [this.momentCount, this.otherCount] = [moments.size, others.size];
      }
    }
    this.current = new Float64Array(this.series[0]?.length ?? 0);
  }

  /** The formulas must be separated ones of the law. */
  compile(formulas: readonly Expr[]): Evaluator {
    const { names, current, momentCount, otherCount } = this;
    const dimension = this.coordinates.length;
    const needed = new Set(formulas.flatMap((formula) => [...namesIn(formula)]));
    for (const { name, kernel } of [...this.pairs].reverse())
      if (needed.has(name)) namesIn(kernel).forEach((inner) => needed.add(inner));
    const pairs = this.pairs
      .filter(({ name }) => needed.has(name))
      .map(({ name, kernel }) => {
        const primed = ownNodes([kernel]).filter(({ op }) => op === "other");
        const renamed = new Map(primed.map((node) => [node, variable(otherName([...namesIn(node)][0]))]));
        return { at: names.indexOf(name), kernel: compileCharged([replaceNodes(kernel, renamed)], names) };
      });
    const compiled = compileCharged(withProducts(formulas), names);
    const values = new Float64Array(names.length);
    return (t, y) => {
      for (let j = 0; j < dimension; j++) values[j] = y[j];
      values[dimension] = t;
      if (current.length > 0) this.moveTo(t);
      for (let i = 0; i < momentCount; i++) values[dimension + 1 + i] = current[i];
      for (const { at, kernel } of pairs) {
        let sum = 0;
        for (let row = momentCount; row < current.length; row += otherCount) {
          for (let i = 0; i < otherCount; i++) values[dimension + 1 + momentCount + i] = current[row + i];
          sum += kernel(values)[0];
        }
        values[at] = (sum * otherCount) / (current.length - momentCount);
      }
      return compiled(values);
    };
  }

  /** A cubic B-spline through the series: smooth, and never outside its values, so a variance stays positive. */
  private moveTo(t: number): void {
    if (t === this.time) return;
    this.time = t;
    const { series, current } = this;
    const last = series.length - 1;
    const position = Math.min(Math.max((t / this.horizon) * last, 0), last);
    const node = Math.min(Math.floor(position), last - 1);
    const [s, r] = [position - node, 1 + node - position];
    const [w0, w3] = [(r * r * r) / 6, (s * s * s) / 6];
    const [w1, w2] = [2 / 3 - s * s + 3 * w3, 2 / 3 - r * r + 3 * w0];
    const [before, left, right, after] = [series[node - 1], series[node], series[node + 1], series[node + 2]];
    for (let i = 0; i < current.length; i++) {
      const outer =
        w0 * (before ? before[i] : 2 * left[i] - right[i]) + w3 * (after ? after[i] : 2 * right[i] - left[i]);
      current[i] = outer + w1 * left[i] + w2 * right[i];
    }
  }
}
