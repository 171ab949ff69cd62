import { portableExp } from "@girsanov/rng";
import type { Axis } from "@girsanov/sde";
import { type Moves, nodeOf } from "./moves.js";

/** A cell with fewer moves is left out. */
const LEAST_MOVES = 4;

export interface Transition {
  readonly from: number;
  readonly to: number;
  readonly chance: number;
}

/** What a step does from each cell. The observable's sizes are in a unit of their own. */
export interface Counted {
  readonly transitions: readonly Transition[];
  readonly isKnown: readonly boolean[];
  /** Where most weight is in the end. */
  readonly home: number;
  /** The chance of stopping, and that times the observable. */
  readonly stops: Float64Array;
  readonly payoffs: Float64Array;
  /** The observable, if the horizon were now. */
  readonly values: Float64Array;
}

/**
 * Moves count by their weights. The explorers themselves lie evenly up a slope, so by number they would seem to cross it
 * with ease.
 */
export function countMoves(moves: Moves, axes: readonly Axis[]): Counted {
  const { weights, logStops, logValues, end } = moves;
  const nodes = axes[0].points ** axes.length;
  const members = Array.from({ length: nodes }, (): number[] => []);
  let logUnit = -Infinity;
  for (let i = 0; i < moves.count; i++) {
    members[nodeOf(axes, moves.from, i)].push(i);
    if (logStops[i] > logUnit && logStops[i] < Infinity) logUnit = logStops[i];
    if (logValues[i] > logUnit && logValues[i] < Infinity) logUnit = logValues[i];
  }
  const sizeOf = (log: number): number => (Number.isFinite(log) ? portableExp(log - logUnit) : 0);
  const isKnown = members.map(({ length }) => length >= LEAST_MOVES);
  // A move into a cell that is left out goes to where most weight is, so that no edge of the cloud is a trap.
  const home = nodeOf(axes, end.points, end.weights.indexOf(end.weights.reduce((a, b) => Math.max(a, b))));
  const [stops, payoffs, values, row] = [0, 1, 2, 3].map(() => new Float64Array(nodes));
  const transitions = members.flatMap((own, from) => {
    const [mass, targets] = [own.reduce((sum, i) => sum + weights[i], 0), [] as number[]];
    for (const i of isKnown[from] ? own : []) {
      const part = weights[i] / mass;
      values[from] += part * sizeOf(logValues[i]);
      if (Number.isNaN(logStops[i])) {
        const reached = nodeOf(axes, moves.to, i);
        const to = isKnown[reached] ? reached : home;
        if (row[to] === 0) targets.push(to);
        row[to] += part;
      } else {
        stops[from] += part;
        payoffs[from] += part * sizeOf(logStops[i]);
      }
    }
    const found = targets.map((to) => ({ from, to, chance: row[to] }));
    for (const to of targets) row[to] = 0;
    return found;
  });
  return { transitions, isKnown, home, stops, payoffs, values };
}
