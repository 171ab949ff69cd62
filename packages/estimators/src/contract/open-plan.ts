import { version } from "../../package.json";
import { isObject, refuse } from "./checks.js";
import type { OpenPlan, Plan } from "./plan.js";

const CURE = "make one with `plan()`, and keep it whole";

function isWhole({ seed, sizes, bias, choices, warnings, internal }: Record<string, unknown>): boolean {
  if (typeof seed !== "string" || ![choices, warnings].every(Array.isArray) || !isObject(internal)) return false;
  const { setup, target, fixed, options } = internal;
  return (
    [bias, target, fixed, options].every(isObject) &&
    (sizes === null || isObject(sizes)) &&
    isObject(setup) &&
    isObject(setup.problem ?? setup.model)
  );
}

/** A caller's plan, which may have been stored. One that this version cannot run is refused. */
export function openPlan(plan: Plan): OpenPlan {
  const given: unknown = plan;
  if (!isObject(given) || typeof given.format !== "number" || typeof given.version !== "string")
    refuse("plan", "this is no plan, since it lacks a `format` or a `version`", CURE);
  if (given.format !== 1 || given.version !== version)
    refuse(
      "plan",
      `the plan has format ${given.format} of girsanov ${given.version}, and this is format 1 of girsanov ${version}`,
      "plan again, or run it on the version that made it",
    );
  if (given.internal === undefined)
    refuse("plan", "the plan has no `internal` field, which `girsanov check --json` leaves out", CURE);
  if (!isWhole(given)) refuse("plan", "the plan is damaged", CURE);
  const { setup } = (plan as OpenPlan).internal;
  if (setup.model && typeof setup.model.drift !== "function")
    refuse(
      "plan",
      "the plan's model has lost its functions, as it does in JSON",
      "plan again, or write it as formulas",
    );
  return plan as OpenPlan;
}
