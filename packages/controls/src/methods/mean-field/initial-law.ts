import { compileFormula, INDEX } from "@girsanov/model/formula";
import { clamp } from "../../math/numbers.js";
import { toChart } from "./grid.js";
import type { MarkovChain } from "./markov-chain.js";
import { DRAW_MASSES, DRAWS } from "./marks.js";
import { nodeTuples, nodeValue } from "./particle-types.js";

/** The particles that have one node of each mark. */
export interface InitialPoint {
  readonly tuple: readonly number[];
  /** The first site of their type. */
  readonly base: number;
  /** Their start's node, with its fraction, at each of `DRAWS`, or just once if the start has no draw of its own. */
  readonly positions: Float64Array;
}

/** The particles at one node of `index()`. A tilt moves mass within a class, but never from one to another. */
export interface IndexClass {
  readonly share: number;
  /** By site, with sum 1. */
  readonly law: Float64Array;
}

/** In the order of `nodeTuples`. */
export function initialPointsOf({ population, grid }: MarkovChain): InitialPoint[] {
  const { marks, draw, flags } = population;
  const { chart, min, spacing, points } = grid;
  const { rules } = grid.types;
  const start = compileFormula(population.start, [...marks.map(({ name }) => name), ...(draw ? [draw] : [])]);
  return nodeTuples(rules).map((tuple) => {
    const values = Float64Array.of(...rules.map((rule, r) => nodeValue(rule, tuple[r])), 0);
    const type = rules.reduce((k, { mark, nodes }, r) => (mark.isPersistent ? k * nodes.length + tuple[r] : k), 0);
    const positions = (draw ? DRAWS : Float64Array.of(0)).map((z) => {
      values[marks.length] = z;
      return clamp((toChart(chart, start(values)) - min) / spacing || 0, 0, points - 1);
    });
    return { tuple, base: type * (points << flags.length), positions };
  });
}

export function indexClassesOf(chain: MarkovChain, initialPoints: readonly InitialPoint[]): IndexClass[] {
  const { types, points } = chain.grid;
  const isNumbered = types.rules[0]?.mark.name === INDEX;
  const shares = isNumbered ? types.rules[0].nodes.map(({ weight }) => weight) : [1];
  const indexClasses = shares.map((share) => ({ share, law: new Float64Array(chain.sites) }));
  for (const { tuple, base, positions } of initialPoints) {
    const { share, law } = indexClasses[isNumbered ? tuple[0] : 0];
    const weight = types.rules.reduce((product, { nodes }, r) => product * nodes[tuple[r]].weight, 1 / share);
    positions.forEach((position, i) => {
      const node = Math.min(Math.floor(position + 1e-9), points - 2);
      const mass = weight * (positions.length > 1 ? DRAW_MASSES[i] : 1);
      const part = position - node > 1e-9 ? position - node : 0;
      law[chain.withFlags(0, base + node)] += mass * (1 - part);
      law[chain.withFlags(0, base + node + 1)] += mass * part;
    });
  }
  return indexClasses;
}
