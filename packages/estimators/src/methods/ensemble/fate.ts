import { apply, type Expr, ExprIds, fold, namesIn, type Problem, variable } from "@girsanov/model/formula";
import { coefficientsOf } from "@girsanov/model/internal";
import type { Sliced } from "@girsanov/sde";
import { FIRST_OUTPUT, LOG_VALUE, type Stepping } from "../../ensemble/simulator.js";
import { type Stopping, stoppingOf } from "../../ensemble/stopping.js";
import type { Walkers } from "../../ensemble/walkers.js";
import { medianOf } from "./grid.js";
import { refill, type Scout } from "./scout.js";

// Plain paths are compared with themselves at half the time, again and again. The statistics are of ranks, so that they
// hold for any units and tails.

const [WALKERS, FIRST_STEPS, MOST_FEATURES] = [512, 4, 16];
const [LEAST_STEPS, MOST_STEPS, OPERATIONS] = [2 ** 10, 2 ** 16, 8e9];
/** Two samples of one law, of this size, exceed these about once in ten thousand. */
const [SAME_LAW, UNCORRELATED] = [0.14, 0.2];
/** A feature whose spread and change are below this part of its largest so far is a constant. */
const CONSTANT = 1e-4;
/** Paths are no longer followed once their weight is below e to this. */
const LOG_DRAINED = -40;

/** What becomes of the paths that do not stop soon. */
export interface Fate {
  /** They forget their start, they leave for good, they become too few to follow, or none of that was seen. */
  readonly kind: "settles" | "escapes" | "drains" | "unknown";
  /** The time that it took to see that. */
  readonly time: number;
  /** The log of the part that had not stopped by then. */
  readonly logLeft: number;
  /** Whether the observable of those was 0, or falling fast. */
  readonly fades: boolean;
  readonly features: readonly Expr[];
  /** Each feature's values at the end, by path. */
  readonly sample: readonly Float64Array[];
  /** The early median of each of the caller's formulas. */
  readonly typical: readonly number[];
}

/** Whether the paths that are left may be taken to stop at a constant rate, once a model of them does. */
export function hasRateOf(problem: Problem, { kind }: Fate): boolean {
  return (kind === "settles" || kind === "drains") && stoppingOf(problem).separation !== undefined;
}

/** What the dynamics and the boundaries read of a path. An angle counts by its sines, and a population by its means. */
function featuresOf({ problem, states }: Stopping): Expr[] {
  const names = new Set(states.map(({ name }) => name));
  const isLeaf = ({ op }: Expr): boolean => ["name", "sin", "cos", "mean", "pairMean"].includes(op);
  const leaves = new Set<Expr>();
  for (const formula of [
    ...problem.flags.map(({ margin }) => margin),
    problem.observable.formula,
    ...states.flatMap(coefficientsOf),
  ])
    fold(formula, (node) => void (isLeaf(node) && leaves.add(node)), {
      children: (node) => (isLeaf(node) || !("args" in node) ? [] : node.args),
    });
  const whole = new Set([...leaves].flatMap((leaf) => (leaf.op === "name" && names.has(leaf.name) ? [leaf.name] : [])));
  const isLimit = problem.particles === null;
  const others = [...leaves].filter((leaf) => {
    const read = [...namesIn(leaf)].filter((name) => names.has(name));
    if (leaf.op === "mean") return !isLimit && read.length > 0;
    return leaf.op !== "name" && read.some((name) => !whole.has(name) || (leaf.op === "pairMean" && !isLimit));
  });
  const own = [...whole].map(variable);
  const all = isLimit
    ? [...own, ...others]
    : [...others, ...own, ...own.map((state) => apply("pow", state, 2))].map((each) =>
        each.op === "mean" ? each : apply("mean", each),
      );
  const ids = new ExprIds();
  const distinct = [...new Map(all.map((feature) => [ids.of(feature), feature])).values()];
  const spacing = Math.ceil(distinct.length / MOST_FEATURES);
  return distinct.filter((_, k) => k % spacing === 0);
}

/** Each value's rank among the sorted ones, from 0 to 1, with ties at their middle. */
function ranksIn(sorted: Float64Array, values: Float64Array): Float64Array {
  const countOf = (isBelow: (entry: number) => boolean): number => {
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (isBelow(sorted[middle])) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  return values.map(
    (value) => (countOf((entry) => entry < value) + countOf((entry) => entry <= value)) / (2 * sorted.length),
  );
}

interface Change {
  /** Kolmogorov and Smirnov's distance, which is negative if the values fell. */
  readonly shift: number;
  /** Spearman's, between each path's two values. */
  readonly correlation: number;
  /** The range of both together. */
  readonly range: number;
}

function changeOf(before: Float64Array, after: Float64Array): Change {
  const [early, late] = [before.toSorted(), after.toSorted()];
  const [own, now, old] = [ranksIn(early, before), ranksIn(late, after), ranksIn(early, after)];
  let [shift, covariance] = [0, 0];
  for (let i = 0; i < after.length; i++) {
    if (Math.abs(old[i] - now[i]) > Math.abs(shift)) shift = old[i] - now[i];
    covariance += (own[i] - 0.5) * (now[i] - 0.5);
  }
  const range = Math.max(early.at(-1)!, late.at(-1)!) - Math.min(early[0], late[0]);
  return { shift, correlation: (12 * covariance) / after.length, range };
}

/** Advances the walkers, and gives for each the walker that it descends from. */
function* follow(walkers: Walkers, toStep: number): Sliced<Int32Array> {
  let origins = Int32Array.from({ length: walkers.count }, (_, i) => i);
  while (walkers.paths.step < toStep && walkers.mass > 0) {
    yield* walkers.advance(Math.min(walkers.paths.step + FIRST_STEPS, toStep));
    if (!walkers.weights.includes(0) || walkers.mass === 0) continue;
    refill(walkers);
    const before = origins;
    origins = walkers.parents.map((parent) => before[parent]);
  }
  return origins;
}

/** Follows plain paths until they have forgotten their start, or for as long as is cheap. */
export function* fateOf(scout: Scout, stepping: Stepping, formulas: readonly Expr[]): Sliced<Fate> {
  const stopping = stoppingOf(stepping.problem);
  const [features, stops] = [featuresOf(stopping), namesIn(stopping.problem.until!)];
  const margins = stopping.problem.flags.filter(({ name }) => stops.has(name)).map(({ margin }) => margin);
  const watched = [...features, ...margins];
  const simulator = scout.simulator(stepping, [...watched, ...formulas]);
  const affordable = Math.min(Math.max(scout.stepsFor(simulator, WALKERS, OPERATIONS), LEAST_STEPS), MOST_STEPS);
  const mostSteps = Math.min(affordable, simulator.lastStep - stepping.warmSteps);
  // Under a periodic forcing, paths are compared in the same phase.
  const unit = stopping.period > 0 && stopping.period < Infinity ? stopping.period / stepping.step : FIRST_STEPS;
  return yield* scout.run(simulator, { count: WALKERS, mostSteps }, function* (walkers) {
    const read = (list: readonly Expr[], first = 0): Float64Array[] =>
      list.map((_, k) => walkers.paths.read(FIRST_OUTPUT + first + k));
    const [widest, typical] = [watched.map(() => 0), read(formulas, watched.length).map(medianOf)];
    let [values, logValue, receding] = [read(watched), Infinity, 0];
    let fate: Fate = {
      kind: "unknown",
      time: 0,
      logLeft: 0,
      fades: false,
      features,
      sample: values.slice(0, features.length),
      typical,
    };
    for (let span = unit; span <= mostSteps && fate.logLeft > LOG_DRAINED; span *= 2) {
      const [steps, time] = [Math.round(span), span * stepping.step];
      const origins = yield* follow(walkers, stepping.warmSteps + steps);
      if (walkers.diverged) break;
      if (walkers.mass === 0) return { ...fate, kind: "drains", time, logLeft: -Infinity };
      const [before, logBefore] = [values, logValue];
      [values, logValue] = [read(watched), walkers.paths.read(LOG_VALUE).reduce((most, log) => Math.max(most, log))];
      const changes = values.map((now, k) =>
        changeOf(
          Float64Array.from(origins, (origin) => before[k][origin]),
          now,
        ),
      );
      const isConstant = changes.map(({ range }, k) => !(range > CONSTANT * (widest[k] = Math.max(widest[k], range))));
      const hasMixed = changes.every(
        ({ shift, correlation }, k) =>
          isConstant[k] || (Math.abs(shift) < SAME_LAW && Math.abs(correlation) < UNCORRELATED),
      );
      const recedes = changes.every(({ shift }, k) => k < features.length || isConstant[k] || shift < -SAME_LAW);
      receding = recedes ? receding + 1 : 0;
      const isDead = !isConstant.includes(false);
      const kind =
        hasMixed && !isDead && span > unit && stopping.period < Infinity
          ? "settles"
          : receding >= 2
            ? "escapes"
            : "unknown";
      const fades = !(logValue > logBefore - 1);
      fate = { ...fate, kind, time, logLeft: walkers.logUnit, fades, sample: values.slice(0, features.length) };
      if (kind === "settles") break;
    }
    return fate.logLeft > LOG_DRAINED || fate.kind === "settles" ? fate : { ...fate, kind: "drains" };
  });
}
