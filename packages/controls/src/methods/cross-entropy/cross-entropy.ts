// A mixture Q = Σ αₖQₖ that is fitted to the optimal law |G|·dP by expectation–maximisation. The paths that Qₖ draws,
// weighed by Y = |G|·dP/dQ, are a sample of the part of that law for which Qₖ is responsible. Each round fits Qₖ to them
// and sets αₖ to that part's size. Where the variance stays high, a new component is fitted to the paths that cause it.

import { apply, type Problem } from "@girsanov/model/formula";
import { type Key, normalCdf, normalQuantile } from "@girsanov/rng";
import type { Control, Sliced } from "@girsanov/sde";
import { moveNormals } from "@girsanov/sde/internal";
import { mixtureOf } from "../../assembly/mixture.js";
import { Tables } from "../../assembly/tables.js";
import type { BuildOptions, Meter } from "../../construction.js";
import { logMeanExp, logSumExp, softmax } from "../../math/logs.js";
import { bisect, clamp } from "../../math/numbers.js";
import { metered } from "../../math/operations.js";
import { dot } from "../../math/vectors.js";
import { fitComponent, type Fitted, type Snapshot } from "./component.js";
import { type Features, featuresOf } from "./features.js";
import { spread } from "./moves.js";
import { type Grid, Recorder, type WeightedPaths } from "./recording.js";

const NAME = "fitted";
const [LEAST_ROUNDS, MOST_ROUNDS] = [3, 12];
const MOST_COMPONENTS = 6;
/** The second moment, over the squared mean, at which the rounds end. Each further round allows as much again. */
const GOOD_MOMENT = 6;
/** The part of the samples that is spread evenly over the components. */
const EVEN_SHARE = 0.25;
/** A fit knows nothing of rare paths, and may steer them too hard. So some samples get a weaker shift. */
const WEAKER = { share: 0.25, strength: 0.7 };
/** The paths that each component draws in a round: as many as have this many normals, within the limits. */
const [BATCH_NORMALS, LEAST_BATCH, MOST_BATCH] = [1.5e6, 128, 2048];
/** No round starts once this many normals have been drawn. */
const MOST_NORMALS = 4e7;
/** A component starts from this many paths. They are still related after their moves, so each counts as the second number. */
const [START_PATHS, START_WORTH, MOVED_NORMALS] = [192, 0.5, 2e7];
/** Weights are flattened until their effective number is this part of the paths that count. */
const LEAST_EFFECTIVE = 0.15;
/** A fit needs this many paths, and takes about the second number of products. */
const [LEAST_PATHS, FIT_PRODUCTS] = [4, 6e7];
/** Where the weights sum to their effective number, paths with less than this are thinned out. */
const LIGHT = 0.2;

export interface MixtureOptions extends Grid, Pick<BuildOptions, "key" | "meter"> {
  /** A control that stays in the mixture as it is. Its tilts may not read the untilted draws. */
  readonly base?: Control;
  /** Each starts a component: paths with no control, weighted by their parts of E|G|. */
  readonly starts: readonly WeightedPaths[];
  /** The log of the part of E|G| that `base` is thought to cover. */
  readonly logBase: number;
}

/** A component, and the log of the part of the answer for which it is responsible. The base is never fitted. */
interface Part {
  readonly fitted?: Fitted;
  readonly log: number;
}

const effectiveNumber = (weights: readonly number[]): number => 1 / dot(weights, weights);

/** Weights in proportion to the highest power of exp(logs), up to 1, that leaves enough paths. They sum to their effective number. */
function tempered(logs: readonly number[]): number[] {
  const at = (power: number): number[] => softmax(logs.map((log) => power * log));
  const least = Math.max(LEAST_EFFECTIVE * logs.length, Math.min(logs.length / 2, 30));
  const weights = at(bisect((power) => effectiveNumber(at(power)) > least, 0, 1));
  const count = effectiveNumber(weights);
  return weights.map((weight) => weight * count);
}

/** The paths that one fit can afford. */
function mostPaths({ particles }: Problem, { groups }: Features, steps: number): number {
  const products = groups.reduce(
    (sum, { noises, features: { length } }) => sum + length * (length / 2 + noises.length),
    0,
  );
  return Math.ceil(Math.max(FIT_PRODUCTS / (products * steps * (particles ?? 1)), LEAST_BATCH / 2));
}

function* fitTo(
  problem: Problem,
  features: Features,
  recorder: Recorder,
  { normals, logs }: WeightedPaths,
): Sliced<Fitted | undefined> {
  const hits = [...logs.keys()].filter((i) => logs[i] > -Infinity);
  if (hits.length < LEAST_PATHS) return undefined;
  const weights = tempered(hits.map((i) => logs[i]));
  // Light paths cost as much as heavy ones, so a few of them stand for the rest.
  const count = (least: number): number => weights.reduce((sum, weight) => sum + Math.min(1, weight / least), 0);
  const most = mostPaths(problem, features, recorder.steps);
  const least = bisect((each) => count(each) > most, LIGHT, weights.length);
  let due = 0.5;
  const kept = [...hits.keys()].filter((h) => Math.floor(due) < Math.floor((due += Math.min(1, weights[h] / least))));
  const raised = kept.map((h) => Math.max(weights[h], least));
  const scale = raised.reduce((a, b) => a + b) / dot(raised, raised);
  const snapshots: Snapshot[] = [];
  yield* recorder.run(
    kept.map((h) => normals[hits[h]]),
    snapshots,
  );
  return yield* fitComponent(
    problem,
    features,
    snapshots,
    raised.map((weight) => scale * weight),
  );
}

function mixed(parts: readonly Part[], base?: Control): ReturnType<typeof mixtureOf> {
  const logs = parts.map(({ log }) => log);
  const componentsOf = (k: number, tables: Tables): Control["components"] => {
    const { fitted } = parts[k];
    if (!fitted) return base!.components;
    const full = fitted(tables);
    const shifts = full.shifts.map((shift) => apply("mul", WEAKER.strength, shift));
    return [
      { ...full, share: 1 - WEAKER.share },
      { ...full, shifts, share: WEAKER.share },
    ];
  };
  return mixtureOf(NAME, logs, EVEN_SHARE, componentsOf, new Tables(base));
}

/** A mixture of the base and of components fitted by cross-entropy; `undefined` if no fit reaches the event. */
export function fitMixture(problem: Problem, options: MixtureOptions, meter: Meter): Sliced<Control | undefined> {
  return metered(fit(problem, options, meter), options.meter);
}

function* fit(problem: Problem, options: MixtureOptions, meter: Meter): Sliced<Control | undefined> {
  const features = featuresOf(problem);
  const { base } = options;
  const plain = yield* Recorder.open(problem, undefined, features, options, meter);
  const { dimension } = plain;
  if (dimension * LEAST_BATCH * LEAST_ROUNDS > MOST_NORMALS) return undefined;
  const batch = Math.round(clamp(BATCH_NORMALS / dimension, LEAST_BATCH, MOST_BATCH));
  const picker = problem.draws.length * (problem.particles ?? 1);
  let parts: Part[] = base ? [{ log: options.logBase }] : [];
  for (const [k, start] of options.starts.filter(({ logs }) => logs.length > 0).entries()) {
    const key: Key = [options.key[0], options.key[1], options.key[2], k + 1];
    const normals = yield* spread(plain, start, {
      key,
      count: Math.min(START_PATHS, batch, mostPaths(problem, features, options.steps)),
      mostNormals: MOVED_NORMALS / options.starts.length,
    });
    const snapshots: Snapshot[] = [];
    yield* plain.run(normals, snapshots);
    const fitted = yield* fitComponent(
      problem,
      features,
      snapshots,
      normals.map(() => START_WORTH),
    );
    parts.push({ fitted, log: logSumExp(start.logs) });
  }

  let sample = 0;
  for (let round = 1; parts.some(({ fitted }) => fitted); round++) {
    const { control, shares } = mixed(parts, base);
    const recorder = yield* Recorder.open(problem, control, features, options, meter);
    const batches: WeightedPaths[] = [];
    let below = 0;
    for (const share of shares) {
      const normals: Float64Array[] = [];
      while (normals.length < batch) {
        const row = new Float64Array(recorder.dimension);
        moveNormals(row, row, 1, options.key, [round, sample++]);
        // This normal picks the component.
        row[picker] = normalQuantile(below + share * normalCdf(row[picker]));
        if (normals.push(row) % 32 === 0) yield;
      }
      batches.push({ normals, logs: yield* recorder.run(normals) });
      below += share;
    }
    const partsOf = (power: number): number[] =>
      batches.map(({ logs }, k) => Math.log(shares[k]) + logMeanExp(logs.map((log) => power * log)));
    const [logMeans, logSquares] = [partsOf(1), partsOf(2)];
    const moment = Math.exp(logSumExp(logSquares) - 2 * logSumExp(logMeans));
    if (Number.isNaN(moment)) return undefined;
    const isLast = round === MOST_ROUNDS || sample * dimension > MOST_NORMALS;
    if (isLast || moment < GOOD_MOMENT * (1 + round - LEAST_ROUNDS))
      return mixed(
        parts.map((part, k) => ({ ...part, log: logMeans[k] })),
        base,
      ).control;

    const refitted: Part[] = [];
    for (const [k, { fitted }] of parts.entries())
      refitted.push({
        fitted: fitted && ((yield* fitTo(problem, features, recorder, batches[k])) ?? fitted),
        log: logMeans[k],
      });
    parts = refitted;
    if (round % LEAST_ROUNDS > 0 || parts.length >= MOST_COMPONENTS) continue;
    const worst = logSquares.indexOf(Math.max(...logSquares));
    const { normals, logs } = batches[worst];
    const fitted = yield* fitTo(problem, features, recorder, { normals, logs: logs.map((log) => 2 * log) });
    if (fitted) parts.push({ fitted, log: logMeans[worst] - Math.LN2 });
  }
  return undefined;
}
