import type { Expr } from "@girsanov/model/formula";
import type { ControlComponent } from "@girsanov/sde";
import { mapNodes } from "../../analysis/formulas.js";
import { mixtureOf } from "../../assembly/mixture.js";
import type { Built } from "../../construction.js";

type Success = Extract<Built, { status: "ok" }>;

/** The control for certain hitting times, and the log of its part of the answer. */
export interface TimedControl {
  readonly built: Success;
  readonly log: number;
  readonly times: Readonly<Record<string, number>>;
  /** Fits one of its components to the problem with `ever`. */
  readonly adapt: (component: ControlComponent) => ControlComponent;
}

/** The part of the samples that is shared evenly, since being at a barrier is likelier than first hitting it. */
const EVEN_SHARE = 0.3;

export function combined(controls: readonly TimedControl[]): Omit<Success, "work"> {
  const logs = controls.map(({ log }) => log);
  const { control, shares } = mixtureOf(controls[0].built.control.name, logs, EVEN_SHARE, (k, tables) => {
    const { components, tables: own = {} } = controls[k].built.control;
    const readers = new Map(
      Object.entries(own).map(([name, { axes, values }]) => [name, tables.add(name, axes, values)]),
    );
    const reread = (node: Expr): Expr => (node.op === "lookup" ? readers.get(node.table)!(...node.args) : node);
    return components.map((each) =>
      controls[k].adapt({ ...each, shifts: each.shifts.map((shift) => mapNodes(shift, reread)) }),
    );
  });
  const routes = controls.flatMap(({ times, built }, k) =>
    (built.routes ?? []).map((route) => ({
      ...route,
      share: shares[k] * route.share,
      end: { ...times, ...route.end },
    })),
  );
  const instantons = controls.flatMap(({ built }, k) =>
    (built.instantons ?? []).map((instanton) => ({ ...instanton, share: shares[k] * instanton.share })),
  );
  return {
    status: "ok",
    control,
    prediction: { log10: Math.max(...logs) / Math.LN10, source: "instanton", rateOnly: true },
    routes: routes.sort((a, b) => b.log10 - a.log10),
    instantons: instantons.sort((a, b) => b.log10 - a.log10),
  };
}
