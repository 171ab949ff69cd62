import type { Expr } from "@girsanov/model/formula";
import type { ControlComponent, Table } from "@girsanov/sde";
import { mapNodes } from "../../analysis/formulas.js";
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

function withTables(formula: Expr, rename: (table: string) => string): Expr {
  return mapNodes(formula, (node) => (node.op === "lookup" ? { ...node, table: rename(node.table) } : node));
}

export function mixtureOf(aims: readonly Aim[]): Omit<Made, "work"> {
  const top = Math.max(...aims.map(({ log }) => log));
  const sizes = aims.map(({ log }) => Math.exp(log - top));
  const total = sizes.reduce((a, b) => a + b);
  const shares = sizes.map((size) => ((1 - EVEN_SHARE) * size) / total + EVEN_SHARE / aims.length);
  const tables: Record<string, Table> = {};
  const components = aims.flatMap(({ built: { control }, adapt }, k) => {
    const rename = (table: string): string => `${table} of aim ${k}`;
    for (const [name, table] of Object.entries(control.tables ?? {})) tables[rename(name)] = table;
    return control.components.map(({ share, shifts, ...rest }) =>
      adapt({ ...rest, share: shares[k] * share, shifts: shifts.map((shift) => withTables(shift, rename)) }),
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
    control: { name: aims[0].built.control.name, components, tables },
    prediction: { log10: top / Math.LN10, source: "instanton", rateOnly: true },
    routes: routes.sort((a, b) => b.log10 - a.log10),
    instantons: instantons.sort((a, b) => b.log10 - a.log10),
  };
}
