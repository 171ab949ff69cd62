import type { Sizes } from "../contract/job.js";
import type { Audit } from "../contract/result.js";
import type { Setup, Splitting } from "../contract/setup.js";
import { costOf, withSteps } from "../sampling/cost.js";
import { type Ascent, levelsOf } from "../subset/explore.js";
import type { Decisions } from "./draft.js";
import { type Exploration, Explorer } from "./explorer.js";
import { designOf, GRID_UNSETTLED, NO_BIAS, sizesWithoutPilots } from "./final-run.js";
import { firstPilot, firstSizes, growPilot, HALF_THE_STEPS, PILOT_OPERATIONS, stabilise } from "./first-pilot.js";
import type { Pilot, Pilots, Strategy } from "./pilots.js";

/** The pilot that sets the levels has this many chains where they cost little, and no fewer than the second number. */
const [MOST_EXPLORING_CHAINS, LEAST_EXPLORING_CHAINS] = [512, 64];
const [USUAL_LEVELS, EXPLORING_OPERATIONS] = [20, 2e9];
/** A replica's relative variance is about 2.5 times its levels over its chains, which this keeps near ½. */
const [CHAINS_PER_LEVEL, LEAST_CHAINS] = [5, 16];
/** Replicas that vary more are skewed, and their mean is slow to become normal. They get more chains. */
const MOST_REPLICA_VARIANCE = 1.5;

/** Of each score, for a fit and for the report. */
const KEPT_PATHS = 96;

export const GROWING =
  "The parts of the expectation keep growing with the rarity of the paths, so it is infinite, or rests on paths too rare to reach. Check that it is finite, or bound the observable, as in min(f, 1e6).";

export const hasScore = ({ problem, model }: Setup): boolean => (problem ?? model).score !== undefined;

/** Climbs to the event on this grid. It pauses with `undefined`. */
export async function* explorationOf(pilots: Pilots, grid: Explorer["grid"]): AsyncGenerator<undefined, Exploration> {
  pilots.session.activity = "reaching the event with no control";
  const explorer = await Explorer.open(pilots, grid, hasScore(pilots.question.setup));
  const affordable = EXPLORING_OPERATIONS / (USUAL_LEVELS * explorer.scored.scores * explorer.chainOperations);
  const chains = Math.round(Math.min(Math.max(affordable, LEAST_EXPLORING_CHAINS), MOST_EXPLORING_CHAINS));
  const levels = Math.max(USUAL_LEVELS, (4 * PILOT_OPERATIONS) / (chains * explorer.chainOperations));
  return { explorer, ascents: yield* pilots.session.inTurns(explorer.explore({ chains, levels, kept: KEPT_PATHS })) };
}

async function ended<T>(turns: AsyncGenerator<undefined, T>): Promise<T> {
  for (;;) {
    const turn = await turns.next();
    if (turn.done) return turn.value;
  }
}

const largestOf = ({ ascents }: Exploration): Ascent => ascents.reduce((a, b) => (b.logTotal > a.logTotal ? b : a));

/** Whether the parts of the answer grew to the end of the climb. */
export const isGrowing = (exploration: Exploration): boolean => largestOf(exploration).end === "growing";

/** Fixes the levels of the replicas at those that an exploration found. */
export function splittingOf(exploration: Exploration, decisions: Decisions): Splitting {
  const [{ explorer, ascents }, best] = [exploration, largestOf(exploration)];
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

/** A pilot of replicas on this grid. They get more chains until they are near normal, if that can be afforded. */
async function replicaPilot(pilots: Pilots, splitting: Splitting, steps: number, decisions: Decisions): Promise<Pilot> {
  const { setup } = (decisions.chosen = { setup: { ...pilots.question.setup, splitting } });
  const [first, isFixed] = [firstSizes(pilots, setup), pilots.question.fixed.steps !== undefined];
  pilots.session.activity = "trying splitting";
  const pilot = await (isFixed ? pilots.run(setup, first) : pilots.run(setup, withSteps(first, steps), HALF_THE_STEPS));
  const { innerVariance, diverged, hits } = (pilots.best = pilot).stats;
  const isSkewed = diverged === 0 && hasLevels(splitting) && (hits === 0 || innerVariance > MOST_REPLICA_VARIANCE);
  return isSkewed && 2 * costOf(setup, pilot.job) <= PILOT_OPERATIONS
    ? replicaPilot(pilots, { ...splitting, chains: 4 * splitting.chains }, steps, decisions)
    : growPilot(pilots, pilot, 4 * PILOT_OPERATIONS);
}

/** Without any, a replica is plain sampling. */
export const hasLevels = ({ climbs }: Splitting): boolean => climbs[0].levels.length > 0;

function describe({ climbs, isUsers, chains }: Splitting): string {
  const counts = climbs.map(({ levels }) => levels.length);
  const scores = isUsers ? "the given score" : counts.length > 1 ? `${counts.length} scores` : "one score";
  return `Each replica of splitting climbs ${scores} in ${counts.join(" and ")} levels, with ${chains} chains.`;
}

/** Plans a run of independent replicas that climb these levels, from this grid on. */
export async function planReplicas(
  pilots: Pilots,
  splitting: Splitting,
  steps: number,
  decisions: Decisions,
): Promise<void> {
  pilots.strategy = SPLITTING_STRATEGY;
  const pilot = await replicaPilot(pilots, splitting, steps, decisions);
  decisions.choices.push(describe(pilot.job.setup.splitting!));
  decisions.design = await designOf(pilots, pilot, decisions);
}

export async function decideSplitting(pilots: Pilots, decisions: Decisions): Promise<void> {
  const { setup } = pilots.question;
  const levelsOn = async (grid: Sizes): Promise<Splitting> =>
    splittingOf(await ended(explorationOf(pilots, grid)), decisions);
  const sizes = sizesWithoutPilots(pilots.question);
  if (sizes) {
    const splitting = await levelsOn(sizes);
    Object.assign(decisions, { chosen: { setup: { ...setup, splitting } }, design: { sizes, bias: NO_BIAS } });
    return void decisions.choices.push(describe(splitting));
  }
  const { job, stats } = (pilots.best = await plainPilot(pilots));
  if (stats.diverged > 0) return;
  if (!stats.gridsAgree) return void decisions.warnings.push(GRID_UNSETTLED);
  await planReplicas(pilots, await levelsOn(job), job.steps, decisions);
}

/** A pilot with no control, on the first grid that resolves the dynamics if there is one. */
export async function plainPilot(pilots: Pilots): Promise<Pilot> {
  pilots.session.activity = "looking for a grid that resolves the dynamics";
  return stabilise(pilots, await firstPilot(pilots, pilots.question.setup));
}

/** Splitting runs on one grid, in simulated laws. */
export const SPLITTING_STRATEGY: Strategy = { levels: "never", solvedLaw: "never" };

export const SPLITTING_AUDIT: Audit = {
  verdict: "skipped",
  reason: "Splitting uses no control, so there is none to check.",
  work: 0,
};
