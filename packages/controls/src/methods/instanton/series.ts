import { apply, type Expr, number, variable } from "@girsanov/model/formula";
import type { Axis } from "@girsanov/sde";
import type { Tables } from "../../assembly/tables.js";
import type { Clock } from "./route.js";

/** The formula of `t` that takes these values at a clock's times. */
export type Series = (values: readonly number[], interpolation?: Axis["interpolation"]) => Expr;

/** A table's axis for a clock's times, the formula to read it at, and the time that is left, with the clock's layer. */
export function timeAxis({ layer, times }: Clock): { axis: Axis; argument: Expr; left: Expr } {
  const left = apply("sub", times[0] + layer, variable("t"));
  return {
    axis: { min: Math.log(layer), max: Math.log(times[0] + layer), points: times.length, interpolation: "linear" },
    argument: apply("log", left),
    left,
  };
}

/** Equal values share one table, which a step then reads once. */
export function seriesOn(clock: Clock, tables: Tables): Series {
  const { axis, argument } = timeAxis(clock);
  const known = new Map<string, Expr>();
  return (values, interpolation = "linear") => {
    if (values.every((value) => value === values[0])) return number(values[0] + 0);
    const identity = interpolation + values.join();
    if (!known.has(identity))
      known.set(identity, tables.add("instanton", [{ ...axis, interpolation }], values)(argument));
    return known.get(identity)!;
  };
}
