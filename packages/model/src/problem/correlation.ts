// Correlated noises are written as combinations of independent ones, which keep their names.
import { type Field, keyField } from "../file/field.js";
import { ZERO } from "../formula/constants.js";
import { apply, type Expr } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { simplify } from "../formula/simplify.js";
import { didYouMean } from "../formula/suggest.js";
import { pairwise } from "../formula/terms.js";
import { argumentsOf } from "../formula/walk.js";
import { checkTerms } from "../indexed/aggregates.js";
import { forEachValue, sizeOf } from "../indexed/indices.js";
import { valueOf } from "../indexed/template.js";
import { formatLimit, LIMITS } from "../limits.js";
import { type Refuse, refusalAt } from "./checks.js";
import { Context } from "./context.js";
import type { Coefficients } from "./differential.js";
import type { Environment } from "./environment.js";
import { choleskyFactor, oneFactor } from "./factor.js";
import { isNoise } from "./names.js";

/** The noise that carries a correlation of one factor. No file can write it. */
const FACTOR = "dW[shared]";

const add = (a: Expr, b: Expr): Expr => apply("add", a, b);

interface Pairs {
  readonly field: Field;
  readonly indices: number;
  /** Calls `visit` with the numbers of each pair of noises, and their correlation. */
  readonly forEach: (visit: (a: number, b: number, value: number) => void) => void;
}

function pairsOf(field: Field, numbers: ReadonlyMap<string, number>, environment: Environment): Pairs {
  const key = keyField(field);
  const refuse: Refuse = refusalAt(key);
  const { fill, indices } = environment.parse(key, Context.differential);
  checkTerms(sizeOf(indices), quote(field.name), refuse);
  const value = environment.parse(field, Context.constant, indices).fill;
  const instance = { name: field.name, bound: new Map<string, number>(), draws: 0 };
  const forEach: Pairs["forEach"] = (visit) => {
    let [unknown, isUsed]: [string | undefined, boolean] = [undefined, false];
    forEachValue(indices, instance.bound, () => {
      const product = fill(instance);
      const names = argumentsOf(product).map((arg) => (arg.op === "name" ? arg.name : ""));
      if (product.op !== "mul" || !names.every((name) => numbers.has(name) || isNoise(name)))
        refuse(`${quote(field.name)} is not a product of two noises`, "write it as in `dW1 * dW2: 0.3`");
      const [a, b] = names.map((name) => numbers.get(name));
      // A general key, such as dW[i] * dW[i + 1], leaves out the pairs that do not exist.
      if (a === undefined || b === undefined) return void (unknown ??= names[a === undefined ? 0 : 1]);
      if (a === b && indices.length === 0)
        refuse(`${quote(field.name)} has one noise twice`, "remove it: that is always 1");
      isUsed = true;
      if (a === b) return;
      const filled = value(instance);
      const rho = valueOf(filled) ?? valueOf(environment.finish(filled, field))!;
      if (!(Math.abs(rho) <= 1 + 1e-12)) {
        throw field.blame(
          `the correlation of ${names.map(quote).join(" and ")} is ${rho}, so the correlations are not positive semidefinite`,
          "give a number from -1 to 1; divide a covariance by the two standard deviations",
        );
      }
      visit(a, b, rho);
    });
    if (!isUsed && unknown)
      refuse(
        `${quote(unknown)} drives no state`,
        didYouMean(unknown, numbers.keys()) ?? "correlate noises of `dynamics`",
      );
  };
  return { field, indices: indices.length, forEach };
}

/** The rows of the noises that are named. A key with fewer indices overrides one with more. */
function correlationsOf(all: readonly Pairs[], noises: readonly string[]): Map<number, Float64Array> {
  const [rows, ranks] = [new Map<number, Float64Array>(), new Map<number, Int8Array>()];
  for (const { field, indices, forEach } of all.toSorted((a, b) => a.indices - b.indices)) {
    const enter = (a: number, b: number, value: number): void => {
      if (!rows.has(a)) ranks.set(a, new Int8Array(noises.length).fill(-1));
      if (!rows.has(a)) rows.set(a, new Float64Array(noises.length));
      const [row, rank] = [rows.get(a) as Float64Array, ranks.get(a) as Int8Array];
      if (rank[b] < 0) [row[b], rank[b]] = [value, indices];
      else if (rank[b] === indices && Math.abs(row[b] - value) > 1e-9) {
        throw field.blame(
          `the correlation of ${quote(noises[a])} and ${quote(noises[b])} is given as both ${row[b]} and ${value}`,
          "give each pair one value, whichever of the two comes first",
        );
      }
    };
    forEach((a, b, value) => [enter(a, b, value), enter(b, a, value)]);
  }
  return rows;
}

/** Each correlated noise as a sum of independent ones. */
export class Correlation {
  /** The independent noises. */
  readonly noises: readonly string[];
  readonly #loads = new Map<string, ReadonlyMap<string, number>>();

  constructor(
    fields: readonly Field[],
    noises: readonly string[],
    common: ReadonlySet<string>,
    environment: Environment,
  ) {
    const numbers = new Map(noises.map((name, k) => [name, k]));
    const rows = correlationsOf(
      fields.map((field) => pairsOf(field, numbers, environment)),
      noises,
    );
    // Common noises lead, so that they stay common.
    const isCommon = (k: number): boolean => common.has(noises[k]);
    const order = [...rows.keys()].sort((a, b) => Number(isCommon(b)) - Number(isCommon(a)) || a - b);
    const matrix = order.map((a) => Float64Array.from(order, (b) => (a === b ? 1 : (rows.get(a) as Float64Array)[b])));
    const names = order.map((k) => noises[k]);
    const shared = order.some(isCommon) ? undefined : oneFactor(matrix);
    this.noises = shared ? [...noises, FACTOR] : noises;
    shared?.forEach((load, k) =>
      this.#loads.set(
        names[k],
        new Map([
          [FACTOR, load],
          [names[k], Math.sqrt(1 - load * load)],
        ]),
      ),
    );
    if (shared) return;
    if (names.length > LIMITS.correlated) {
      const reason = `more noises are correlated than the limit of ${formatLimit(LIMITS.correlated)}`;
      throw fields[0].blame(reason, "write a few factors into `dynamics`, as in `b[i] * dW1 + c[i] * dW[i]`");
    }
    const factor = choleskyFactor(matrix, order.filter(isCommon).length);
    if (typeof factor === "number") {
      throw keyField(fields[0]).blame(
        `the correlations are not positive semidefinite, so no noises can have them; it shows at ${quote(names[factor])}`,
        "weaken them, and give a matrix with all its digits; n noises can be equally correlated only down to -1 / (n - 1)",
      );
    }
    factor.forEach((row, k) => this.#loads.set(names[k], new Map([...row].map(([at, load]) => [names[at], load]))));
  }

  /** The coefficients of the independent noises, from those of the written ones. */
  independent(written: Coefficients): Coefficients {
    if (this.#loads.size === 0) return written;
    const terms = new Map<string, Expr[]>();
    for (const [name, coefficient] of written) {
      for (const [noise, load] of this.#loads.get(name) ?? [[name, 1] as const]) {
        const term = apply("mul", load, coefficient);
        if (!terms.get(noise)?.push(term)) terms.set(noise, [term]);
      }
    }
    return new Map([...terms].map(([noise, all]) => [noise, pairwise(all, add)]));
  }

  /** The shifts of the independent noises that give the written ones these shifts, as far as any can. */
  shifts(written: ReadonlyMap<string, Expr>): Expr[] {
    if (this.#loads.size === 0) return this.noises.map((noise) => written.get(noise) ?? ZERO);
    const rows = new Map<string, Map<string, number>>();
    const inverse = (noise: string): ReadonlyMap<string, number> => {
      const loads = this.#loads.get(noise) ?? new Map([[noise, 1]]);
      const pivot = loads.get(noise);
      if (!pivot || rows.has(noise)) return rows.get(noise) ?? new Map();
      const row = new Map([[noise, 1 / pivot]]);
      for (const [other, load] of loads)
        for (const [name, entry] of other === noise ? [] : inverse(other))
          row.set(name, (row.get(name) ?? 0) - (load * entry) / pivot);
      return rows.set(noise, row).get(noise) as Map<string, number>;
    };
    return this.noises.map((noise) => {
      const terms = [...inverse(noise)].flatMap(([name, entry]) =>
        written.has(name) ? apply("mul", entry, written.get(name) as Expr) : [],
      );
      return terms.length > 0 ? simplify(pairwise(terms, add)) : ZERO;
    });
  }
}
