import { type Expr, namesIn, number, substitute } from "@girsanov/model/formula";
import { evenlySpaced } from "../math/numbers.js";
import { compileCharged } from "../math/operations.js";
import { isMean, ownNodes } from "./formulas.js";
import { switchTimes } from "./switches.js";

/** Every solver has about this many steps anyway. */
export const USUAL_STEPS = 48;
const [MOST_TIMES, MOST_HALVINGS] = [8192, 16];
/** A pulse gets this many steps, unless there are many. */
const [PULSE_STEPS, MOST_PULSE_STEPS] = [8, 256];
/** How far a coefficient may lie from its chord over a step, as a part of how far it varies. */
const TOLERANCE = 0.03;
/** Where a step is read: just inside its ends, and at two points that no period fits. */
const PARTS = [1e-4, 0.382, 0.707, 1 - 1e-4];
/** The value that stands for every state and parameter. */
const GENERIC = number(0.618);

/** Both lists of times as one that increases. Of two that only rounding parts, that of `times` is kept. */
export function mergedTimes(times: readonly number[], more: readonly number[]): number[] {
  const [least, merged] = [1e-9 * times.at(-1)!, [times[0]]];
  for (let k = 1, j = 0; k < times.length; k++) {
    for (; more[j] < times[k] - least; j++) if (more[j] > merged.at(-1)! + least) merged.push(more[j]);
    merged.push(times[k]);
  }
  return merged;
}

/** The formulas as functions of t alone, and their largest parts that are such already. */
function signalsOf(formulas: readonly Expr[]): Expr[] {
  const readsTime = (node: Expr): boolean => namesIn(node).has("t");
  const isPlain = (node: Expr): boolean => readsTime(node) && !ownNodes([node]).some(isMean);
  const varying = formulas.filter((formula) => formula.op !== "number" && readsTime(formula));
  const parts = ownNodes(varying)
    .flatMap((node) => ("args" in node && namesIn(node).size > 1 ? node.args : []))
    .filter((part) => namesIn(part).size === 1);
  return [...varying, ...parts].filter(isPlain).map((formula) => {
    const others = [...namesIn(formula)].filter((name) => name !== "t");
    return substitute(formula, new Map(others.map((name) => [name, GENERIC])));
  });
}

/**
 * The times that a mesh needs besides its usual ones, in order, so that no step passes over a jump, a pulse or a
 * cycle of these formulas in t. There are none where they change slowly.
 */
export function forcingTimes(formulas: readonly Expr[], horizon: number): number[] {
  const signals = signalsOf(formulas);
  if (signals.length === 0) return [];
  const compiled = compileCharged(signals, ["t"]);
  const read = ([from, to]: readonly number[]): Float64Array[] =>
    PARTS.map((part) => compiled([from + part * (to - from)]).slice());
  const usual = evenlySpaced({ min: 0, max: horizon }, USUAL_STEPS + 1);
  const switches = switchTimes(formulas, horizon);
  const count = Math.ceil(Math.min(PULSE_STEPS, MOST_PULSE_STEPS / (switches.length + 1)));
  const pulses = switches.flatMap((min, k) => {
    const max = switches[k + 1] ?? Infinity;
    return max - min < (count * horizon) / USUAL_STEPS ? evenlySpaced({ min, max }, count + 1).slice(0, -1) : [min];
  });
  const first = mergedTimes(usual, pulses);
  const found = new Set(pulses);
  let cells = first.slice(1).map((to, k) => [first[k], to]);
  const samples = usual.slice(1).flatMap((to, k) => read([usual[k], to]));
  const average = (of: (values: Float64Array) => number): number =>
    samples.reduce((total, values) => total + (of(values) || 0), 0) / samples.length;
  const means = signals.map((_, j) => average((values) => values[j]));
  // A ripple of a thousandth is not worth following.
  const spreads = means.map((mean, j) => average((values) => Math.abs(values[j] - mean)) + Math.abs(mean) / 30);
  const isBent = (cell: readonly number[]): boolean => {
    const values = read(cell);
    return means.some((mean, j) =>
      [1, 2].some((i) => {
        const chord = values[0][j] + PARTS[i] * (values[3][j] - values[0][j]);
        return Math.abs(values[i][j] - chord) > TOLERANCE * (spreads[j] + Math.abs(values[i][j] - mean));
      }),
    );
  };
  for (let halving = 0; halving < MOST_HALVINGS && cells.length > 0; halving++) {
    // Steps whose lengths changed with the phase of a cycle would turn it into a drift, so neighbours are halved too.
    const marks = cells.map(isBent);
    const bent = cells.filter(([from, to], k) =>
      [-2, -1, 0, 1, 2].some((by) => marks[k + by] && Math.abs(cells[k + by][0] - from) < 2.5 * (to - from)),
    );
    if (found.size + bent.length > MOST_TIMES) break;
    cells = bent.flatMap(([from, to]) => {
      const middle = (from + to) / 2;
      found.add(from).add(middle).add(to);
      return [
        [from, middle],
        [middle, to],
      ];
    });
  }
  return [...found].filter((t) => t > 0 && t < horizon).sort((a, b) => a - b);
}
