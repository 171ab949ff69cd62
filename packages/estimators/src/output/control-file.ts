import type { Instanton } from "@girsanov/controls";
import type { Control } from "@girsanov/sde";
import { openPlan } from "../contract/open-plan.js";
import type { Plan } from "../contract/plan.js";

/** What `--save-control` writes. */
export interface ControlFile {
  readonly format: 1;
  /** May be passed back as the option `control`. `null` for no control, or one of functions. */
  readonly control: Control | null;
  readonly instantons: readonly Instanton[];
}

export function controlFileOf(plan: Plan): ControlFile {
  const { setup, instantons = [] } = openPlan(plan).internal;
  return { format: 1, control: (setup.problem && setup.control) ?? null, instantons };
}
