import type { Group } from "./basis.js";

/** A group's terms at one point: the places of those that are not 0 there, in order, and their values. */
export class Row {
  readonly places: Int32Array;
  readonly values: Float64Array;
  length = 0;

  constructor(private readonly group: Group) {
    const most = group.terms.reduce((count, { axes }) => count + 2 ** axes.length, 0);
    [this.places, this.values] = [new Int32Array(most), new Float64Array(most)];
  }

  /** `point` has each source's standardised value. */
  at(point: Float64Array): this {
    const { places, values, group } = this;
    let length = 0;
    if (group.gate === undefined || point[group.gate] !== 0) {
      for (let t = 0; t < group.terms.length; t++) {
        const { factors, axes, offset } = group.terms[t];
        const first = length++;
        let product = 1;
        for (let k = 0; k < factors.length; k++) {
          const { source, limit } = factors[k];
          product *= point[source] > limit ? limit : point[source] < -limit ? -limit : point[source];
        }
        places[first] = 0;
        values[first] = product;
        for (let axis = 0; axis < axes.length; axis++) {
          const { source, count, reach } = axes[axis];
          const position = Math.min(Math.max((point[source] + reach) / (2 * reach), 0), 1) * (count - 1);
          const node = Math.min(Math.floor(position), count - 2);
          for (let k = length - first - 1; k >= 0; k--) {
            const place = places[first + k] * count + node;
            const value = values[first + k];
            places[first + 2 * k] = place;
            values[first + 2 * k] = value * (node + 1 - position);
            places[first + 2 * k + 1] = place + 1;
            values[first + 2 * k + 1] = value * (position - node);
          }
          length += length - first;
        }
        for (let k = first; k < length; k++) places[k] += offset;
      }
    }
    this.length = length;
    return this;
  }

  /** The sum of the terms, with the unknowns that begin at `start`. */
  times(unknowns: Float64Array, start: number): number {
    let total = 0;
    for (let k = 0; k < this.length; k++) total += this.values[k] * unknowns[start + this.places[k]];
    return total;
  }

  addTo(vector: Float64Array, start: number, weight: number): void {
    for (let k = 0; k < this.length; k++) vector[start + this.places[k]] += weight * this.values[k];
  }

  /** Adds to the lower triangle of a row-major matrix of the group's size. */
  addSquareTo(matrix: Float64Array, weight: number): void {
    const { places, values, length } = this;
    for (let a = 0; a < length; a++) {
      const start = places[a] * this.group.size;
      const value = weight * values[a];
      for (let b = 0; b <= a; b++) matrix[start + places[b]] += value * values[b];
    }
  }
}
