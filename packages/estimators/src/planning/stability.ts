// Where a McKean–Vlasov limit is unstable, every finite law leaves it, pushed by its own noise, by the step's bias or by
// rounding. A law and its halves may then end in the same wrong place, so the answer shows no bias. But they do not go
// there together: at some time, independent laws or coupled grids are far apart, however large or fine they are.
import type { Key } from "@girsanov/rng";
import type { Law, Sliced } from "@girsanov/sde";
import { MAX_LAW_NUMBERS, type Sizes } from "../contract/job.js";
import type { Warning } from "../contract/result.js";
import type { Setup } from "../contract/setup.js";
import { costOf } from "../sampling/cost.js";
import { simulatorOf } from "../setup/simulator.js";
import { firstSizes, HALF_THE_STEPS, PILOT_OPERATIONS } from "./first-pilot.js";
import type { Fineness, Pilots } from "./pilots.js";
import { solvingRefusal } from "./solved-law.js";

const LAWS = 12;
const MOST_DIVERGING_STEPS = 2048;
/** The laws are compared at no more times than this. */
const TIMES = 64;
/** Particles cost far more in a model of functions, or under a kernel that does not separate. */
const PARTICLES = { cheap: { first: 128, most: 2 ** 16 }, costly: { first: 32, most: 2 ** 11 } };
/** Paths grow with the law, so that their own noise falls too where they are chaotic. */
const [LEAST_PATHS, MOST_PATHS] = [32, 2048];
/** A refinement multiplies a size by this. The gap of a stable limit then falls to about a third or less. */
const FACTORS: Fineness = { particles: 8, steps: 4 };
/** A gap will do if it is negligible, or if it is small and a refinement has cut it to this part. */
const [NEGLIGIBLE, SMALL, FALLEN] = [0.02, 0.2, 0.5];
/** P independent particles have a gap below this over √P. That will do too, once the first law has been outgrown. */
const NATURAL = 1.5;
/** A gap² times the particles measures the work that the laws' scatter will take. More is too much, unless the law is solved for. */
const MOST_VARIANCE = 200;
/** A stable limit may need this many particles too. */
const USUAL_PARTICLES = 1024;
/** A state's scale is its spread, and this part of the distance that it has travelled, which counts where noise is small. */
const TRAVEL_SHARE = 0.1;

/** The octiles of the paths in one law, by state and time. They keep clear of the tails, which may be heavy. */
type Octiles = readonly (readonly (readonly number[])[])[];

/** How far the paths' distribution moves with another law, and with half the law's steps, in units of a state's scale. */
type Gaps = Fineness;

const median = (values: ArrayLike<number>): number => Float64Array.from(values).sort()[values.length >> 1];
const average = (values: readonly number[]): number => values.reduce((sum, value) => sum + value) / values.length;
const octilesOf = (sorted: Float64Array): number[] =>
  [1, 2, 3, 4, 5, 6, 7].map((k) => sorted[(k * sorted.length) >> 3]);
const distance = (a: readonly number[], b: readonly number[]): number => average(a.map((x, k) => Math.abs(x - b[k])));

/** Those of paths with no control, or `undefined` if one of them or of the law's particles is not finite. */
function* octilesIn(setup: Setup, key: Key, law: Law, { steps, samples }: Sizes): Sliced<Octiles | undefined> {
  const [count, stride] = [setup.problem?.states.length ?? setup.model!.states, Math.ceil(steps / TIMES)];
  const values = Array.from({ length: count }, () => new Array<Float64Array>());
  const onStep = (step: number, states: Float64Array, first: number): void => {
    if (step % stride !== 0 && step !== steps) return;
    values.forEach((byTime, state) => {
      const row = (byTime[Math.ceil(step / stride)] ??= new Float64Array(samples));
      for (let i = state, path = first; i < states.length; i += count) row[path++] = states[i];
    });
  };
  yield* simulatorOf(setup).samples({ key, steps, samples, law, onStep });
  const isFinite = law.diverged === 0 && values.every((byTime) => byTime.at(-1)!.every(Number.isFinite));
  return isFinite ? values.map((byTime) => byTime.map((row) => octilesOf(row.sort()))) : undefined;
}

/** The largest gaps over all states and times. `coarse[k]` is `laws[k]` with half the steps, if the grid is free. */
function gapsOf(laws: readonly Octiles[], coarse: readonly Octiles[]): Gaps {
  let [particles, steps] = [0, 0];
  laws[0].forEach((byTime, state) => {
    let spread = 0;
    byTime.forEach((own, time) => {
      const rows = laws.map((law) => law[state][time]);
      const centre = own.map((_, k) => average(rows.map((row) => row[k])));
      // About a standard deviation. A state with none is a function of the others' means, and is judged by them.
      spread = Math.max(spread, median(rows.map((row) => (row[6] - row[0]) / 2.3)));
      if (spread === 0) return;
      const scale = spread + TRAVEL_SHARE * distance(centre, byTime[0]);
      particles = Math.max(
        particles,
        Math.sqrt(average(rows.map((row) => distance(row, centre)).map((gap) => gap * gap))) / scale,
      );
      if (coarse.length > 0)
        steps = Math.max(steps, median(coarse.map((law, k) => distance(law[state][time], rows[k]))) / scale);
    });
  });
  return { particles, steps };
}

/** The same paths run in each of these laws, and in its coarse companion if the grid is free. */
interface Trial extends Required<Sizes> {
  readonly coarse?: typeof HALF_THE_STEPS;
}

function trialOf({ question: { fixed } }: Pilots, { particles, steps }: Fineness): Trial {
  const isFree = fixed.steps === undefined;
  return {
    steps,
    samples: Math.min(Math.max(particles / 8, LEAST_PATHS), MOST_PATHS),
    laws: { count: LAWS, particles, steps: isFree ? 2 * steps : (fixed.lawSteps ?? steps) },
    coarse: isFree ? HALF_THE_STEPS : undefined,
  };
}

/** `undefined` if a path or a particle turned NaN or infinite. */
function* measure(pilots: Pilots, setup: Setup, trial: Trial): Sliced<Gaps | undefined> {
  const { particles, steps } = trial.laws;
  const companions = trial.coarse ? [{ firstParticle: 0, particles, steps: trial.steps }] : [];
  const [pathKey] = pilots.explorationKeys();
  const members: [Octiles[], Octiles[]] = [[], []];
  for (let k = 0; k < LAWS; k++) {
    const laws = yield* simulatorOf(setup).laws({ key: pilots.explorationKeys()[1], particles, steps }, companions);
    for (const [member, law] of laws.entries()) {
      pilots.session.work += particles * law.steps + trial.samples * trial.steps;
      const octiles = yield* octilesIn(setup, pathKey, law, trial);
      if (!octiles) return undefined;
      members[member].push(octiles);
    }
  }
  return gapsOf(...members);
}

const particlesOf = (setup: Setup): typeof PARTICLES.cheap =>
  setup.problem && simulatorOf(setup).costs.pair === 0 ? PARTICLES.cheap : PARTICLES.costly;

function isAffordable({ question: { fixed } }: Pilots, setup: Setup, trial: Trial): boolean {
  const { particles, steps } = trial.laws;
  return (
    costOf(setup, trial) <= PILOT_OPERATIONS &&
    particles <= Math.max(particlesOf(setup).most, fixed.lawParticles ?? 0) &&
    simulatorOf(setup).lawSize(particles, steps) <= MAX_LAW_NUMBERS
  );
}

/** Whether small laws leave the limit. A control's reference law is one, so its prediction is then of no use. */
export const amplifies = ({ least }: Pilots): boolean => least.particles > USUAL_PARTICLES;

const unstable = (message: string): Warning => ({ code: "unstable-limit", message });

function unresolved({ particles, steps }: Fineness, gaps: Gaps, size: keyof Fineness): Warning {
  const change = size === "particles" ? "taking another law" : "halving the law's steps";
  return unstable(
    `The McKean–Vlasov limit is unstable: small errors in the law grow, and no law that can be afforded stays near it. At ${particles} particles and ${steps} steps, ${change} still moves the paths by ${Number(gaps[size].toPrecision(2))} times their spread. Start further from the unstable state or shorten the horizon, or add \`particles\` to ask about a finite system, which does leave it.`,
  );
}

/**
 * Refines laws until they agree at every time, and has the pilots start from the least that did. Warns if none that can
 * be afforded do. Laws that turn NaN or infinite on every grid are left to the pilots to explain.
 */
export async function instabilityOf(pilots: Pilots): Promise<Warning | undefined> {
  const { setup: asked, fixed } = pilots.question;
  if (!simulatorOf(asked).needsLaw) return undefined;
  pilots.session.activity = "checking that the limit is stable";
  // Antithetic particles can hold a symmetric law in place, but the weighted ones of a complete measure change cannot.
  const setup = asked.problem && asked.complete ? { ...asked, complete: false, balanced: false } : asked;
  const sizes = {
    particles: particlesOf(setup).first,
    steps: firstSizes(pilots, setup).steps,
  };
  const [least, before] = [
    { particles: 0, steps: 0 },
    { particles: 0, steps: 0 },
  ];
  const isSolvable = pilots.strategy.solvedLaw !== "never" && !solvingRefusal(pilots.question);
  const mostVariance = isSolvable || fixed.lawParticles ? Infinity : MOST_VARIANCE;
  let warning: Warning | undefined;
  do {
    const gaps = await pilots.session.compute(measure(pilots, setup, trialOf(pilots, sizes)));
    if (!gaps) {
      if (fixed.steps !== undefined || sizes.steps >= MOST_DIVERGING_STEPS) return warning;
      sizes.steps *= FACTORS.steps;
      continue;
    }
    const small = { particles: Math.min(SMALL, Math.sqrt(mostVariance / sizes.particles)), steps: SMALL };
    const natural = before.particles > 0 ? NATURAL / Math.sqrt(sizes.particles) : 0;
    const negligible = { particles: Math.max(NEGLIGIBLE, natural), steps: NEGLIGIBLE };
    const isOpen = (size: keyof Fineness): boolean =>
      gaps[size] > Math.max(negligible[size], Math.min(small[size], FALLEN * before[size]));
    if (!isOpen("particles") && !isOpen("steps")) {
      pilots.least = least;
      return fixed.lawParticles! < least.particles && amplifies(pilots)
        ? unstable(
            `The McKean–Vlasov limit is so unstable that laws of ${fixed.lawParticles} particles leave it. Leave out --law-particles, or give at least ${least.particles}.`,
          )
        : undefined;
    }
    // A grid that is too coarse can itself make a law unstable, so it comes first where its gap is comparable.
    const size = isOpen("steps") && (!isOpen("particles") || gaps.steps > gaps.particles / 2) ? "steps" : "particles";
    // A gap that is small, and that no refinement has yet failed to cut, shows nothing.
    const isShown = gaps[size] > SMALL || before[size] > 0;
    warning = isShown ? unresolved(sizes, gaps, size) : undefined;
    before[size] = gaps[size];
    sizes[size] *= FACTORS[size];
    if (isShown) least[size] = sizes[size];
  } while (isAffordable(pilots, setup, trialOf(pilots, sizes)));
  return warning;
}
