import type { Sliced } from "@girsanov/sde";
import { inverted, type Rows, tabulate } from "../../math/matrices.js";
import { addScaled, combine, dot } from "../../math/vectors.js";

/**
 * Solves the normal equations gram·θ = cross by forward selection. The unknowns come in groups of `size`, and a group
 * joins only while it lowers the sum of squares by more than `leastGain`. Gives each chosen group's coefficients.
 */
export function* sparseSolution(
  gram: Rows,
  cross: Float64Array,
  size: number,
  leastGain: number,
): Sliced<Map<number, number[]>> {
  const open = new Set(Array.from({ length: cross.length / size }, (_, group) => group));
  // The chosen columns of the Cholesky factor, and what they leave of the right side.
  const [factor, left] = [new Array<Float64Array>(), cross.slice()];
  const chosen: number[] = [];
  const blocks = [...open].map((group) => tabulate(size, size, (i, j) => gram[group * size + i][group * size + j]));
  const gainOf = (group: number): number => {
    const own = left.subarray(group * size, (group + 1) * size);
    return dot(own, combine(own, inverted(blocks[group]).inverse));
  };
  while (open.size > 0) {
    const best = [...open].map((group) => ({ group, gain: gainOf(group) })).reduce((a, b) => (b.gain > a.gain ? b : a));
    if (!(best.gain > leastGain)) break;
    open.delete(best.group);
    for (let i = best.group * size; i < (best.group + 1) * size; i++) {
      const rest = factor.reduce((column, earlier) => addScaled(column, -earlier[i], earlier), gram[i].slice());
      const column = rest.map((value) => value / Math.sqrt(rest[i]));
      addScaled(left, -left[i] / column[i], column);
      for (const group of open) {
        const own = column.subarray(group * size);
        blocks[group].forEach((row, j) => addScaled(row, -own[j], own));
      }
      factor.push(column);
      chosen.push(i);
    }
    yield;
  }

  const solution = new Array<number>(chosen.length).fill(0);
  chosen.forEach((i, r) => {
    solution[r] =
      (cross[i] -
        dot(
          solution.slice(0, r),
          factor.map((column) => column[i]),
        )) /
      factor[r][i];
  });
  for (let r = chosen.length - 1; r >= 0; r--) {
    for (let later = r + 1; later < chosen.length; later++) solution[r] -= factor[r][chosen[later]] * solution[later];
    solution[r] /= factor[r][chosen[r]];
  }
  const firsts = [...chosen.keys()].filter((r) => r % size === 0);
  return new Map(firsts.map((r) => [chosen[r] / size, solution.slice(r, r + size)]));
}
