import { compileFormula, INDEX } from "@girsanov/model/formula";
import { toChart } from "./grid.js";
import type { Kernel } from "./kernel.js";
import { choices, nodeValue } from "./kinds.js";
import { DRAW_MASSES, DRAWS } from "./traits.js";

/** The particles that have one node of each trait. */
export interface Origin {
  readonly choice: readonly number[];
  /** The first site of their kind. */
  readonly base: number;
  /** Their start's node, with its fraction, at each of `DRAWS`, or just once if the start has no draw of its own. */
  readonly positions: Float64Array;
}

/** The particles at one node of `index()`. A tilt moves mass within a cohort, but never from one to another. */
export interface Cohort {
  readonly share: number;
  /** By site, with sum 1. */
  readonly law: Float64Array;
}

/** In the order of `choices`. */
export function originsOf({ population, grid }: Kernel): Origin[] {
  const { traits, draw, flags } = population;
  const { chart, min, spacing, points, kinds } = grid;
  const start = compileFormula(population.start, [...traits.map(({ name }) => name), ...(draw ? [draw] : [])]);
  return choices(kinds.rules).map((choice) => {
    const values = Float64Array.of(...kinds.rules.map((rule, r) => nodeValue(rule, choice[r])), 0);
    const kind = kinds.rules.reduce((k, { trait, nodes }, r) => (trait.lasts ? k * nodes.length + choice[r] : k), 0);
    const positions = (draw ? DRAWS : Float64Array.of(0)).map((z) => {
      values[traits.length] = z;
      return Math.min(Math.max((toChart(chart, start(values)) - min) / spacing || 0, 0), points - 1);
    });
    return { choice, base: kind * (points << flags.length), positions };
  });
}

export function cohortsOf(kernel: Kernel, origins: readonly Origin[]): Cohort[] {
  const { kinds, points } = kernel.grid;
  const isNumbered = kinds.rules[0]?.trait.name === INDEX;
  const shares = isNumbered ? kinds.rules[0].nodes.map(({ weight }) => weight) : [1];
  const cohorts = shares.map((share) => ({ share, law: new Float64Array(kernel.sites) }));
  for (const { choice, base, positions } of origins) {
    const { share, law } = cohorts[isNumbered ? choice[0] : 0];
    const weight = kinds.rules.reduce((product, { nodes }, r) => product * nodes[choice[r]].weight, 1 / share);
    positions.forEach((position, i) => {
      const node = Math.min(Math.floor(position + 1e-9), points - 2);
      const mass = weight * (positions.length > 1 ? DRAW_MASSES[i] : 1);
      const part = position - node > 1e-9 ? position - node : 0;
      law[kernel.settle(0, base + node)] += mass * (1 - part);
      law[kernel.settle(0, base + node + 1)] += mass * part;
    });
  }
  return cohorts;
}
