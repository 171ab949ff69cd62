import type { Field } from "../file/field.js";
import { isNumber } from "../formula/constants.js";
import type { Expr } from "../formula/expr.js";
import { hasMean, particlesRead, SHARED } from "../formula/population.js";
import { isEvent } from "./checks.js";
import { Context } from "./context.js";
import type { Written } from "./control.js";
import type { Environment } from "./environment.js";
import type { History } from "./history.js";

/** Reads `until`, and refuses one that cannot end a path. */
export function readUntil(field: Field, environment: Environment, hasHorizon: boolean): Written {
  const written = environment.read(field, Context.path);
  if (!isEvent(written)) {
    const cure = "compare, as in `x > 3`, and join with `and` or `or`; for a fixed time, use `horizon`";
    throw field.blame("`until` must be a condition", cure, 0);
  }
  const formula = environment.finish(written, field);
  if (!hasHorizon && !environment.declared.isFinite && hasMean(formula) && particlesRead(formula) === SHARED) {
    throw field.blame(
      "this `until` is about means alone, which are not random when there are infinitely many particles",
      "add `particles: 100` or the size of your system, or add a `horizon` to follow the limit's own course up to then",
      0,
    );
  }
  return { field, formula };
}

/** `until` as a formula of flags, which holds from the stop on. */
export function toStop({ field, formula }: Written, history: History, hasHorizon: boolean): Expr {
  const stop = history.firstTime(formula, field);
  if (hasHorizon || !isNumber(stop, 0)) return stop;
  throw field.blame("`until` can never hold, and there is no `horizon`", "check its condition and parameters", 0);
}
