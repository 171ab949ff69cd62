import { fitMixture, type WeightedPaths } from "@girsanov/controls/internal";
import { readsRawDraws } from "@girsanov/sde/internal";
import { schemeOptionsOf } from "../contract/setup.js";
import type { Exploration } from "../planning/explorer.js";
import type { Pilots } from "../planning/pilots.js";
import type { Candidate } from "../sampling/controls.js";
import type { FoundPath } from "../subset/explore.js";

/** The most scores whose paths start a component each, and the least part of the largest that each must have found. */
const [MOST_ASCENTS, LOG_LEAST_PART] = [4, -2 * Math.LN10];
/** A control of more components lists points of a continuum. It is slow to sample, and a fit does better without it. */
const MOST_KEPT_COMPONENTS = 12;

function weighted(paths: readonly FoundPath[]): WeightedPaths {
  return { normals: paths.map(({ normals }) => normals), logs: paths.map(({ logMass }) => logMass) };
}

/**
 * Controls that are fitted to an exploration's paths, the cheapest to build first. It pauses with `undefined`.
 * A control that missed some of them is mixed with a component for those, and then with one for each large ascent too.
 */
export async function* fittedControls(
  pilots: Pilots,
  { setup }: Candidate,
  { explorer, ascents, paths }: Exploration & { readonly paths?: readonly FoundPath[] },
): AsyncGenerator<Candidate | undefined> {
  if (!setup.problem || setup.complete) return;
  const { problem, control } = setup;
  const logTotal = Math.max(...ascents.map((ascent) => ascent.logTotal));
  const largest = ascents
    .filter((ascent) => ascent.logTotal > logTotal + LOG_LEAST_PART)
    .sort((a, b) => b.logTotal - a.logTotal);
  const all = [...(paths ? [paths] : []), ...largest.slice(0, MOST_ASCENTS).map((ascent) => ascent.paths)];
  const base = control?.components.some((each) => readsRawDraws(each, problem)) ? undefined : control;
  const isKept = paths && base && base.components.length <= MOST_KEPT_COMPONENTS;
  const attempts = [isKept ? { base, starts: [paths] } : { starts: all }, ...(base ? [{ base, starts: all }] : [])];
  const { session } = pilots;
  for (const attempt of attempts) {
    const options = {
      ...attempt,
      starts: attempt.starts.map(weighted),
      key: pilots.explorationKeys()[0],
      logBase: logTotal,
      steps: explorer.steps,
      scheme: schemeOptionsOf(setup),
      lawOf: explorer.lawOf.bind(explorer),
    };
    session.activity = "fitting a control to paths that use none";
    const fitted = yield* session.inTurns(fitMixture(problem, { ...options, meter: session.meter }, session));
    if (fitted) yield { setup: { ...setup, control: fitted } };
  }
}
