import { isExtrapolated, type Setup } from "../../contract/setup.js";

/**
 * The setup for a fixed number of steps, which a warmup shares with the horizon. Each has steps of one length, and the
 * file's time 0 lies between two of them, unless there is only one.
 */
export function onFixedGrid(setup: Setup, steps: number): Setup {
  const { warmup, horizon = 0 } = setup.problem ?? {};
  // An extrapolated scheme also runs on every other time.
  const units = isExtrapolated(setup) ? steps / 2 : steps;
  if (!warmup || units < 2) return setup;
  const longest = (early: number): number => Math.max(warmup / early, (horizon - warmup) / (units - early));
  const fewer = Math.min(Math.floor((units * warmup) / horizon), units - 1);
  const early = longest(fewer) <= longest(fewer + 1) ? fewer : fewer + 1;
  return { ...setup, timeMap: { parts: [0, early / units, 1], times: [0, warmup, horizon] } };
}
