import { fitMixture, type WeightedPaths } from "@girsanov/controls/internal";
import { readsRawDraws } from "@girsanov/sde/internal";
import { schemeOptionsOf } from "../contract/setup.js";
import type { Pilots } from "../planning/pilots.js";
import type { Candidate } from "../sampling/controls.js";
import type { FoundPath } from "../subset/explore.js";
import type { Finding } from "./finding.js";

/** The most scores whose paths start a component each, and the least part of the largest that each must have found. */
const [MOST_ASCENTS, LOG_LEAST_PART] = [4, -2 * Math.LN10];
/** A control of more components lists points of a continuum. It is slow to sample, and a fit does better without it. */
const MOST_KEPT_COMPONENTS = 12;

function weighted(paths: readonly FoundPath[]): WeightedPaths {
  return { normals: paths.map(({ normals }) => normals), logs: paths.map(({ logMass }) => logMass) };
}

/**
 * Controls that are meant to cover the missed paths too, the cheapest to build first. The chosen one is mixed with a
 * component that is fitted to those paths, and then with one for each of the largest ascents as well.
 */
export async function* mendedControls(
  pilots: Pilots,
  { setup }: Candidate,
  { explorer, ascents, paths }: NonNullable<Finding["missed"]>,
): AsyncGenerator<Candidate> {
  if (!setup.problem || setup.complete) return;
  const { problem, control } = setup;
  const logTotal = Math.max(...ascents.map((ascent) => ascent.logTotal));
  const largest = ascents
    .filter((ascent) => ascent.logTotal > logTotal + LOG_LEAST_PART)
    .sort((a, b) => b.logTotal - a.logTotal);
  const all = [paths, ...largest.slice(0, MOST_ASCENTS).map((ascent) => ascent.paths)];
  const base = control?.components.some((each) => readsRawDraws(each, problem)) ? undefined : control;
  const isKept = base && base.components.length <= MOST_KEPT_COMPONENTS;
  const attempts = [isKept ? { base, starts: [paths] } : { starts: all }, ...(base ? [{ base, starts: all }] : [])];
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
    const mended = await pilots.session.compute(fitMixture(problem, options, pilots.session));
    if (mended) yield { setup: { ...setup, control: mended } };
  }
}
