import { apply, type Expr } from "@girsanov/model/formula";
import { product } from "./terms.js";

// Gaussian elimination of a sparse matrix I − c·J, as two straight programs over one list of registers: the right-hand
// side, and then the matrix. It pivots on the diagonal, in the order of Markowitz (1957), which keeps the fill small.
// Where J has a mode that grows faster than 1/c, a pivot is negative. It then counts as 0, and no solution is finite.

/** Instructions of four numbers: one of these, and registers a, b and c. */
const [SUBTRACT_PRODUCT, MULTIPLY, INVERT] = [0, 1, 2];
const [MOST_STATES, MOST_INSTRUCTIONS] = [4096, 30_000];

export class Elimination {
  private constructor(
    /** How many registers there are. */
    readonly size: number,
    /** The register of each of the pattern's entries, row by row. The diagonal's follow the right-hand side. */
    readonly places: readonly (readonly number[])[],
    /** Overwrites the matrix with its factors. */
    readonly factor: Int32Array,
    /** Overwrites the right-hand side with the solution. */
    readonly solve: Int32Array,
  ) {}

  /** `pattern` has the columns of each row's entries. `undefined` if the factors would be too full. */
  static of(pattern: readonly (readonly number[])[]): Elimination | undefined {
    const n = pattern.length;
    if (n > MOST_STATES) return undefined;
    const [rows, columns] = [0, 1].map(() => pattern.map(() => new Map<number, number>()));
    let size = 2 * n;
    const place = (i: number, j: number): number => {
      if (i === j) return n + i;
      if (!rows[i].has(j)) {
        rows[i].set(j, size);
        columns[j].set(i, size++);
      }
      return rows[i].get(j)!;
    };
    const places = pattern.map((row, i) => row.map((j) => place(i, j)));
    const [factor, forward, backward]: number[][][] = [[], [], []];
    const left = new Set(pattern.keys());
    while (left.size > 0) {
      let [k, least] = [0, Infinity];
      for (const i of left)
        if (rows[i].size * columns[i].size < least) [k, least] = [i, rows[i].size * columns[i].size];
      if (factor.length + least > MOST_INSTRUCTIONS) return undefined;
      left.delete(k);
      factor.push([INVERT, n + k, 0, 0]);
      backward.push([MULTIPLY, k, n + k, 0]);
      for (const [i, lower] of columns[k]) {
        factor.push([MULTIPLY, lower, n + k, 0]);
        for (const [j, upper] of rows[k]) factor.push([SUBTRACT_PRODUCT, place(i, j), lower, upper]);
        forward.push([SUBTRACT_PRODUCT, i, lower, k]);
        rows[i].delete(k);
      }
      for (const [j, upper] of rows[k]) {
        backward.push([SUBTRACT_PRODUCT, k, upper, j]);
        columns[j].delete(k);
      }
    }
    const solve = [...forward, ...backward.reverse()];
    return new Elimination(size, places, Int32Array.from(factor.flat()), Int32Array.from(solve.flat()));
  }
}

export function runOnNumbers(program: Int32Array, z: Float64Array): void {
  for (let i = 0; i < program.length; i += 4) {
    const a = program[i + 1];
    if (program[i] === SUBTRACT_PRODUCT) z[a] -= z[program[i + 2]] * z[program[i + 3]];
    else z[a] = program[i] === MULTIPLY ? z[a] * z[program[i + 2]] : 1 / Math.max(z[a], 0);
  }
}

/** Returns each formula that it made, after those that it is made of. */
export function runOnFormulas(program: Int32Array, z: Expr[]): Expr[] {
  const made: Expr[] = [];
  for (let i = 0; i < program.length; i += 4) {
    const [op, a, b, c] = program.subarray(i, i + 4);
    if (op === SUBTRACT_PRODUCT) z[a] = apply("sub", z[a], product(z[b], z[c]));
    else z[a] = op === MULTIPLY ? product(z[a], z[b]) : apply("div", 1, apply("max", z[a], 0));
    made.push(z[a]);
  }
  return made;
}
