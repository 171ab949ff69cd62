import { fitMixture, type WeightedPaths } from "@girsanov/controls/internal";
import { readsRawDraws } from "@girsanov/sde/internal";
import { schemeTraits } from "../contract/setup.js";
import type { Pilots } from "../planning/pilots.js";
import type { Candidate } from "../sampling/controls.js";
import type { FoundPath } from "../subset/explore.js";
import type { Finding } from "./finding.js";

/** The most scores whose paths start a component each, and the least part of the largest that each must have found. */
const [MOST_ASCENTS, LOG_LEAST_PART] = [4, -2 * Math.LN10];

function weighted(paths: readonly FoundPath[]): WeightedPaths {
  return { normals: paths.map(({ normals }) => normals), logs: paths.map(({ logMass }) => logMass) };
}

/**
 * Controls that are meant to cover the missed paths too, the cheapest to build first: the chosen one mixed with a
 * component that is fitted to those paths, and then with one for each of the largest ascents as well.
 */
export async function* mendedControls(
  pilots: Pilots,
  { setup }: Candidate,
  { explorer, ascents, paths }: NonNullable<Finding["missed"]>,
): AsyncGenerator<Candidate> {
  if (!setup.problem || setup.complete) return;
  const { problem, control } = setup;
  const base = control?.components.some((each) => readsRawDraws(each, problem)) ? undefined : control;
  const largest = ascents.toSorted((a, b) => b.logTotal - a.logTotal).slice(0, MOST_ASCENTS);
  const all = [
    paths,
    ...largest.filter(({ logTotal }) => logTotal > largest[0].logTotal + LOG_LEAST_PART).map((ascent) => ascent.paths),
  ];
  for (const starts of base ? [[paths], all] : [all]) {
    const options = {
      key: pilots.explorationKeys()[0],
      base,
      logBase: largest[0].logTotal,
      starts: starts.map(weighted),
      steps: explorer.steps,
      scheme: { ...schemeTraits(setup.scheme).options, balanced: setup.balanced },
      lawOf: explorer.lawOf.bind(explorer),
    };
    const mended = await pilots.session.compute(fitMixture(problem, options, pilots.session));
    if (mended) yield { setup: { ...setup, control: mended } };
  }
}
