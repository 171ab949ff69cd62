import type { Sizes } from "../contract/job.js";
import type { Setup, Splitting } from "../contract/setup.js";
import { costOf, withSteps } from "../sampling/cost.js";
import { levelsOf } from "../subset/explore.js";
import type { Decisions } from "./draft.js";
import { type Exploration, Explorer } from "./explorer.js";
import { designOf, GRID_UNSETTLED, NO_BIAS, sizesWithoutPilots } from "./final-run.js";
import { firstPilot, firstSizes, growPilot, PILOT_OPERATIONS, stabilise } from "./first-pilot.js";
import type { Pilot, Pilots, Strategy } from "./pilots.js";

/** The pilot that sets the levels has this many chains where they cost little, and no fewer than the second number. */
const [MOST_EXPLORING_CHAINS, LEAST_EXPLORING_CHAINS] = [512, 64];
const [USUAL_LEVELS, EXPLORING_OPERATIONS] = [20, 2e9];
/** A replica's relative variance is about 2.5 times its levels over its chains, which this keeps near ½. */
const [CHAINS_PER_LEVEL, LEAST_CHAINS] = [5, 16];
/** Replicas that vary more are skewed, and their mean is slow to become normal. They get more chains. */
const MOST_REPLICA_VARIANCE = 1.5;

export const GROWING =
  "The parts of the expectation keep growing with the rarity of the paths, so it is infinite, or rests on paths too rare to reach. Check that it is finite, or bound the observable, as in min(f, 1e6).";

export const hasScore = ({ problem, model }: Setup): boolean => (problem ?? model).score !== undefined;

async function explorationOf(pilots: Pilots, grid: Sizes): Promise<Exploration> {
  const explorer = await Explorer.open(pilots, grid, hasScore(pilots.question.setup));
  const affordable = EXPLORING_OPERATIONS / (USUAL_LEVELS * explorer.scored.scores * explorer.chainOperations);
  const chains = Math.round(Math.min(Math.max(affordable, LEAST_EXPLORING_CHAINS), MOST_EXPLORING_CHAINS));
  const levels = Math.max(USUAL_LEVELS, (4 * PILOT_OPERATIONS) / (chains * explorer.chainOperations));
  return { explorer, ascents: await explorer.explore({ chains, levels, kept: 8 }) };
}

/** Fixes the levels of the replicas at those that an exploration found. */
function splittingOf({ explorer, ascents }: Exploration, decisions: Decisions): Splitting {
  const best = ascents.reduce((a, b) => (b.logTotal > a.logTotal ? b : a));
  if (best.end === "growing") decisions.warnings.push({ code: "infinite", message: GROWING });
  decisions.examples ??= explorer.examplesOf(
    ascents.flatMap(({ paths, logTotal }) => (logTotal > best.logTotal - 3 ? paths : [])),
  );
  const all = ascents.map((ascent, score) => ({
    score,
    levels: best.end === "growing" ? [] : levelsOf(ascent, best.logTotal),
  }));
  const climbs = all.filter(({ levels }) => levels.length > 0);
  const chains = Math.max(LEAST_CHAINS, ...all.map(({ levels }) => CHAINS_PER_LEVEL * levels.length));
  return { ...explorer.scores, climbs: climbs.length > 0 ? climbs : [all[0]], chains };
}

/** A pilot of replicas that have enough chains to be near normal, if those can be afforded. */
async function replicaPilot(pilots: Pilots, splitting: Splitting, plain: Pilot, decisions: Decisions): Promise<Pilot> {
  const { setup } = (decisions.chosen = { setup: { ...pilots.question.setup, splitting } });
  const first = firstSizes(pilots, setup);
  const pilot = await pilots.run(
    setup,
    pilots.question.fixed.steps ? first : withSteps(first, plain.job.steps),
    plain.job.coarse,
  );
  const { innerVariance, diverged, hits } = (pilots.best = pilot).stats;
  const isSkewed =
    diverged === 0 && splitting.climbs[0].levels.length > 0 && (hits === 0 || innerVariance > MOST_REPLICA_VARIANCE);
  return isSkewed && 2 * costOf(setup, pilot.job) <= PILOT_OPERATIONS
    ? replicaPilot(pilots, { ...splitting, chains: 4 * splitting.chains }, plain, decisions)
    : growPilot(pilots, pilot, 4 * PILOT_OPERATIONS);
}

/** Plans a run of independent replicas of splitting, on the levels of `known` if the event has been explored. */
export async function decideSplitting(pilots: Pilots, decisions: Decisions, known?: Exploration): Promise<void> {
  const { question } = pilots;
  const sizes = sizesWithoutPilots(question);
  if (sizes) {
    const splitting = splittingOf(await explorationOf(pilots, sizes), decisions);
    Object.assign(decisions, { chosen: { setup: { ...question.setup, splitting } }, design: { sizes, bias: NO_BIAS } });
  } else {
    const plain = await stabilise(pilots, await firstPilot(pilots, question.setup));
    [pilots.best, decisions.chosen, decisions.design] = [plain, { setup: question.setup }, undefined];
    if (plain.stats.diverged > 0) return;
    if (!plain.stats.gridsAgree) return void decisions.warnings.push(GRID_UNSETTLED);
    const splitting = splittingOf(known ?? (await explorationOf(pilots, plain.job)), decisions);
    const pilot = await replicaPilot(pilots, splitting, plain, decisions);
    decisions.design = await designOf(pilots, pilot, decisions);
  }
  const { splitting } = decisions.chosen.setup;
  if (!splitting) return;
  const counts = splitting.climbs.map(({ levels }) => levels.length);
  const scores = splitting.isUsers ? "the given score" : counts.length > 1 ? `${counts.length} scores` : "one score";
  decisions.choices.push(
    `Each replica of splitting climbs ${scores} in ${counts.join(" and ")} levels, with ${splitting.chains} chains.`,
  );
}

/** Splitting runs on one grid, in simulated laws. */
export const SPLITTING_STRATEGY: Strategy = { levels: "never", solvedLaw: "never" };
