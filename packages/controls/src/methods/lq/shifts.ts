import { apply, type Expr, number, simplify, variable } from "@girsanov/model/formula";
import { alongNoises, isZero, sum } from "../../analysis/formulas.js";
import type { Tables } from "../../assembly/tables.js";
import { rootTimes, seriesOn, type TimeAxis } from "../../assembly/time-axis.js";
import { constantPart } from "./polynomial.js";
import type { LinearQuadratic } from "./recognise.js";
import type { ValueFunction } from "./value.js";

/** The interpolation error that is sought, relative to a gain's size. */
const TABLE_TOLERANCE = 1e-6;
/** Relative to its terms, a gain that varies by less than this is the solver's error about a constant. */
const FLAT = 1e-9;
const CELLS = { least: 64, most: 4096 };
/** Refinement stops before the tables of a model with many states hold more numbers than this. */
const MAX_VALUES = 2 ** 17;

/** The coefficient of `operand` in the gradient by state `row`. */
interface Gain {
  readonly row: number;
  readonly operand: Expr;
  /** The gain is `ofSpread`·K + `ofMean`·M, at this entry. */
  readonly entry: number;
  readonly ofSpread: number;
  readonly ofMean: number;
}

interface Sampled extends Gain {
  readonly values: number[];
  /** The greatest size of its terms. */
  scale: number;
}

/** The gradient K·x + (M − K)·m − γ of Bezemek and Heldman's eq. (46), for the states that have noise. */
function gainsOf({ diffusions, starts }: LinearQuadratic, names: readonly string[]): Gain[] {
  const size = names.length + 1;
  const moved = (formula: Expr, j: number): Expr => apply("sub", formula, constantPart(starts[j]));
  const noisy = [...diffusions.keys()].filter((row) => !diffusions[row].every(isZero));
  return noisy.flatMap((row) => [
    ...names.flatMap((name, j) => [
      { row, operand: moved(variable(name), j), entry: row * size + j, ofSpread: 1, ofMean: 0 },
      { row, operand: moved(apply("mean", variable(name)), j), entry: row * size + j, ofSpread: -1, ofMean: 1 },
    ]),
    { row, operand: number(1), entry: row * size + size - 1, ofSpread: 0, ofMean: 1 },
  ]);
}

function sample(gains: readonly Gain[], { spread, mean }: ValueFunction, { times }: TimeAxis): Sampled[] {
  const sampled = gains.map((gain): Sampled => ({ ...gain, values: [], scale: 0 }));
  for (const t of times) {
    const [k, m] = [spread.at(t), mean.at(t)];
    for (const gain of sampled) {
      const [first, second] = [gain.ofSpread * k[gain.entry], gain.ofMean * m[gain.entry]];
      gain.values.push(first + second);
      gain.scale = Math.max(gain.scale, Math.abs(first), Math.abs(second));
    }
  }
  return sampled;
}

/** Linear interpolation errs by an eighth of the second difference. */
function isResolved({ values, scale }: Sampled): boolean {
  const bends = values.slice(2).map((next, i) => next - 2 * values[i + 1] + values[i]);
  return bends.every((bend) => Math.abs(bend) <= 8 * TABLE_TOLERANCE * scale);
}

/** The shift of each noise, eq. (46). σ stays a formula, so that its jumps are not blurred. */
export function shiftsOf(system: LinearQuadratic, solution: ValueFunction, names: string[], tables: Tables): Expr[] {
  const { horizon, diffusions } = system;
  const gains = gainsOf(system, names);
  // A steep observable makes a thin layer at the horizon.
  let time = rootTimes([horizon], CELLS.least);
  let sampled = sample(gains, solution, time);
  for (let cells = 2 * CELLS.least; cells <= CELLS.most && cells * gains.length <= MAX_VALUES; cells *= 2) {
    if (sampled.every(isResolved)) break;
    time = rootTimes([horizon], cells);
    sampled = sample(gains, solution, time);
  }

  const series = seriesOn(time, tables);
  const formulaOf = ({ values, scale }: Sampled): Expr => {
    const isNear = (level: number): boolean => values.every((value) => Math.abs(value - level) <= FLAT * scale);
    return isNear(0) ? number(0) : isNear(values.at(-1)!) ? number(values.at(-1)!) : series(values);
  };
  const slope = (i: number): Expr =>
    sum(sampled.filter(({ row }) => row === i).map((gain) => apply("mul", formulaOf(gain), gain.operand)));
  return alongNoises(diffusions, slope).map(simplify);
}
