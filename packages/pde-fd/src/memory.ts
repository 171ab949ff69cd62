import type { TimeLevels } from "./types.js";

const MOST_NODES = 1_000_000;
/** 400 MB. */
const MOST_VALUES = 50_000_000;

/** Refuses, before anything is allocated, a grid with these nodes along its axes that would not fit. */
export function checkMemory(axes: readonly number[], times: TimeLevels): void {
  const nodes = axes.reduce((a, b) => a * b);
  const levels = typeof times !== "object" || !times ? 1 : "length" in times ? times.length : times.steps + 1;
  if (nodes > MOST_NODES || nodes * levels > MOST_VALUES) {
    const limits = `The limits are ${MOST_NODES} nodes and ${MOST_VALUES} values in all`;
    throw new RangeError(
      `${axes.join(" × ")} nodes at ${levels} levels are too many. ${limits}; use fewer nodes or steps.`,
    );
  }
}
