import type { FurtherEstimate, Warning } from "../contract/result.js";
import { estimateOf } from "./measure/errors.js";
import type { Measured } from "./measure/measured.js";
import { Standing } from "./measure/pursuit.js";
import type { Stage } from "./measure/series.js";

export type Named = readonly [name: string, measured: Measured];

const MOST_NAMED = 8;

export function estimatesOf(named: readonly Named[], confidence: number): Record<string, FurtherEstimate> {
  return Object.fromEntries(named.map(([name, measured]) => [name, estimateOf(measured, confidence)]));
}

function listed(names: readonly string[]): string {
  const shown =
    names.length > MOST_NAMED ? [...names.slice(0, MOST_NAMED), `${names.length - MOST_NAMED} more`] : names;
  return shown.length > 1 ? `${shown.slice(0, -1).join(", ")} and ${shown.at(-1)}` : shown[0];
}

/** Tells of the further estimates that are not known to a quarter. The `told` doubts are the answer's own. */
export function furtherWarnings(named: readonly Named[], stage: Stage, told: readonly Warning[] = []): Warning[] {
  const groups = new Map<
    string,
    { readonly code: string; readonly names: string[]; readonly say: (names: string) => string }
  >();
  const add = (code: string, name: string, say: (names: string) => string): void =>
    void (groups.get(say("")) ?? groups.set(say(""), { code, names: [], say }).get(say(""))!).names.push(name);
  for (const [name, measured] of named) {
    const { verdict } = new Standing({ measured, isMain: false }, stage);
    const cause = measured.doubts.at(0)?.message ?? "It is not finite.";
    if (verdict === "doubted" && !told.some(({ message }) => message === cause))
      add("further-unreliable", name, (names) => `There is no interval for ${names}. ${cause}`);
    if (verdict === "zero") add("further-near-zero", name, (names) => `The samples cannot tell ${names} from zero.`);
    if (verdict === "short" && !stage.isFixed && !stage.session.stopped)
      add("further-near-zero", name, (names) => `The samples could not bring the error of ${names} below a quarter.`);
  }
  return [...groups.values()].map(({ code, names, say }) => ({ code, message: say(listed(names)) }));
}
