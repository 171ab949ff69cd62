import type { Control, ControlComponent } from "@girsanov/sde";
import { softmax } from "../math/logs.js";
import { Tables } from "./tables.js";

/**
 * The defensive mixture of the controls for several routes, whose parts of the answer have these logs. Route k gets the
 * share (1 − e)·pₖ + e/n of the samples, where pₖ is its predicted part. The `evenShare` e bounds the harm of a wrong
 * pₖ. `componentsOf` gives one route's components, with shares that sum to 1.
 */
export function mixtureOf(
  name: string,
  logs: readonly number[],
  evenShare: number,
  componentsOf: (route: number, tables: Tables) => readonly ControlComponent[],
  tables = new Tables(),
): { control: Control; shares: number[] } {
  const shares = softmax(logs).map((part) => (1 - evenShare) * part + evenShare / logs.length);
  const components = shares.flatMap((share, k) =>
    componentsOf(k, tables).map((own) => ({ ...own, share: share * own.share })),
  );
  return { control: tables.control(name, components), shares };
}
