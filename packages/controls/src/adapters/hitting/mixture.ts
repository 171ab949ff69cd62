import type { Expr } from "@girsanov/model/formula";
import type { ControlComponent } from "@girsanov/sde";
import { mapNodes } from "../../analysis/formulas.js";
import { mixtureOf } from "../../assembly/mixture.js";
import type { Built } from "../../construction.js";

type Made = Extract<Built, { status: "ok" }>;

/** The control that aims at certain hitting times, and the log of its part of the answer. */
export interface Aim {
  readonly built: Made;
  readonly log: number;
  readonly times: Readonly<Record<string, number>>;
  /** Fits one of its components to the problem with `ever`. */
  readonly adapt: (component: ControlComponent) => ControlComponent;
}

/** The part of the samples that the aims share evenly, since the chance of being there is not that of arriving. */
const EVEN_SHARE = 0.3;

export function combined(aims: readonly Aim[]): Omit<Made, "work"> {
  const logs = aims.map(({ log }) => log);
  const { control, shares } = mixtureOf(aims[0].built.control.name, logs, EVEN_SHARE, (k, tables) => {
    const { components, tables: own = {} } = aims[k].built.control;
    const readers = new Map(
      Object.entries(own).map(([name, { axes, values }]) => [name, tables.add(name, axes, values)]),
    );
    const reread = (node: Expr): Expr => (node.op === "lookup" ? readers.get(node.table)!(...node.args) : node);
    return components.map((each) =>
      aims[k].adapt({ ...each, shifts: each.shifts.map((shift) => mapNodes(shift, reread)) }),
    );
  });
  const routes = aims.flatMap(({ times, built }, k) =>
    (built.routes ?? []).map((route) => ({
      ...route,
      share: shares[k] * route.share,
      end: { ...times, ...route.end },
    })),
  );
  const instantons = aims.flatMap(({ built }, k) =>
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
