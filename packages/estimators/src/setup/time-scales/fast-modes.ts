import { apply, type Expr, subformulas } from "@girsanov/model/formula";
import { drivingOf, hasFeedback } from "@girsanov/model/internal";
import { Gradients } from "@girsanov/sde/internal";
import type { Linearisation, Point } from "./linearisation.js";
import { type Feature, LEAST_SCALES } from "./mesh.js";
import { lagsOf, noisesOf, RESIDUE, responsesOf, type Tails } from "./responses.js";

// An implicit step of length H keeps the slow modes, and loses those much faster than 1/H, with their variance. So all
// such grids agree, and are wrong if the answer depends on what is lost. This finds where steps must be short for that.

/** Scales are tried that are this many times apart. A study of convergence can refine one into so many steps. */
const [SPACING, STEPS] = [4, 16];
const MOST_OPERATIONS = 3e8;
/** An oscillation is followed for so many lags, or for as many as these operations allow. */
const [MOST_RESOLVING, RESOLVING_OPERATIONS] = [2048, 1e5];
/** A response that has not died away after so many steps lasts. */
const LASTING_STEPS = 8;
const DIFFERENCES = new Set<Expr["op"]>(["lt", "le", "gt", "ge", "min", "max"]);

/** A quantity that the answer depends on in more than its mean, and the part of its variance that may be lost. */
interface Reading {
  readonly formula: Expr;
  /** Read at the horizon, throughout, or throughout as a barrier's margin. */
  readonly kind: "end" | "path" | "margin";
  readonly allowed: number;
}

/** The arguments of every part of the formulas that is not linear in the states. */
function nonlinearArguments(formulas: readonly Expr[], gradients: Gradients): Expr[] {
  const nodes = [...subformulas(formulas)].filter((node) => gradients.moves(node) && !gradients.linearParts(node));
  return nodes
    .flatMap((node) => (!("args" in node) ? [] : DIFFERENCES.has(node.op) ? [apply("sub", ...node.args)] : node.args))
    .filter(gradients.moves);
}

/**
 * At z standard deviations, a lost part ε of the variance changes a probability by εz²/2. A barrier also misses the
 * fast modes' peaks, which are several times √ε high.
 */
function readingsOf({ problem }: Linearisation, gradients: Gradients, tol: number): Reading[] {
  const [ofVariance, ofPeaks] = [tol / 250, (tol * tol) / 1e4];
  const noises = problem.states.flatMap(({ diffusion }) =>
    drivingOf(diffusion)
      .map((k) => diffusion[k])
      .filter(gradients.moves),
  );
  const dynamics = [...problem.states.map(({ drift }) => drift), ...noises];
  const [margins, { formula: observable }] = [problem.flags.map(({ margin }) => margin), problem.observable];
  const read = (formulas: readonly Expr[], kind: Reading["kind"], allowed: number): Reading[] =>
    [...new Set(formulas)].map((formula) => ({ formula, kind, allowed }));
  return [
    ...read([...noises, ...nonlinearArguments(dynamics, gradients)], "path", ofVariance),
    ...read(margins, "margin", ofPeaks),
    ...read(nonlinearArguments(margins, gradients), "path", ofPeaks),
    ...read([observable, ...nonlinearArguments([observable], gradients)], "end", ofVariance),
  ];
}

/** The whole response of each reading, and the part that a step of this length loses. */
interface Loss {
  readonly lags: readonly number[];
  readonly step: number;
  readonly whole: Tails;
  readonly lost: Tails;
}

/** The lag up to which a reading at the horizon, or any other, fails the test. */
function lagUntil(
  lags: readonly number[],
  readings: readonly Reading[],
  isAtEnd: boolean,
  passes: (reading: Reading, c: number, lag: number) => boolean,
): number {
  const fails = (k: number): boolean =>
    readings.some((reading, c) => (reading.kind === "end") === isAtEnd && !passes(reading, c, k));
  return lags[1 + lags.slice(0, -1).findLastIndex((_, k) => fails(k))];
}

/**
 * Whether a margin's fast response is brief and no larger than its slow one, as for a particle of tiny mass. It then
 * moves the barrier by less than the √h of watching only the steps' ends does, which coupled grids measure.
 */
function isCovered({ lags, step, whole, lost }: Loss, c: number, allowed: number): boolean {
  const late = lags.findIndex((lag) => lag >= LASTING_STEPS * step);
  const peak = (tails: Tails, from: number): number =>
    Math.max(
      ...lags.slice(from + 1).map((lag, k) => (tails[from + k][c] - tails[from + k + 1][c]) / (lag - lags[from + k])),
    );
  return lost[late][c] <= allowed * whole[0][c] && peak(lost, 0) <= 2 * peak(whole, late);
}

/** The spans in which the step loses too much of the noise. */
function spansOfNoise(loss: Loss, readings: readonly Reading[], horizon: number): [from: number, to: number][] {
  const { lags, whole, lost } = loss;
  const covered = readings.map(({ kind, allowed }, c) => kind === "margin" && isCovered(loss, c, allowed));
  const [anywhere, atEnd] = [false, true].map((isAtEnd) =>
    lagUntil(lags, readings, isAtEnd, ({ allowed }, c, k) => covered[c] || lost[k][c] <= allowed * whole[0][c]),
  );
  return anywhere > 0 ? [[0, horizon]] : atEnd > 0 ? [[horizon - atEnd, horizon]] : [];
}

/** The spans in which it loses too much of what follows a kick at each of these times. The horizon comes last. */
function spansOfKick(
  loss: Loss,
  readings: readonly Reading[],
  times: readonly number[],
  residue: number,
): [number, number][] {
  const [{ lags, whole, lost }, horizon] = [loss, times.at(-1)!];
  const [anywhere, atEnd] = [false, true].map((isAtEnd) =>
    lagUntil(
      lags,
      readings,
      isAtEnd,
      ({ allowed }, c, k) => lost[k][c] <= allowed * whole[k][c] + residue * whole[0][c],
    ),
  );
  return times.slice(0, -1).flatMap((from, k): [number, number][] => {
    const lag = atEnd >= horizon - from ? horizon : anywhere;
    return lag > 0 ? [[from, Math.min(from + lag, times[k + 1])]] : [];
  });
}

/**
 * Where implicit steps must be short, from the Jacobian at these points, whose largest rate is `rate`. The start and
 * each switch kick the fast modes too. `undefined` if that cannot be told.
 */
export function fastFeatures(
  linear: Linearisation,
  points: readonly Point[],
  { rate, switches, tol }: { readonly rate: number; readonly switches: readonly number[]; readonly tol: number },
): Feature[] | undefined {
  const { horizon, states } = linear.problem;
  const gradients = new Gradients(states.map(({ name }) => name));
  const readings = readingsOf(linear, gradients, tol);
  const rows = gradients.of(readings.map(({ formula }) => formula));
  if (!rows || hasFeedback(linear.problem) || !Number.isFinite(rate)) return undefined;
  const [quantitiesAt, noisesAt] = [linear.matrix(rows), noisesOf(linear)];
  const perLag = linear.formulas.elimination.solve.length / 4 + quantitiesAt(points[0]).columns.length + rows.length;
  const resolving = linear.oscillates(points[0]) ? Math.min(MOST_RESOLVING, RESOLVING_OPERATIONS / perLag) : 0;
  const [lags, scales] = [lagsOf(horizon, rate, resolving), [horizon / LEAST_SCALES]];
  while (scales.at(-1)! * rate > 1) scales.push(scales.at(-1)! / SPACING);
  const steps = scales.slice(0, -1).map((scale) => scale / STEPS);

  const [features, examined]: [Feature[], Set<string>] = [[], new Set()];
  let operations = 0;
  for (const point of points) {
    const [jacobian, quantities, noises] = [linear.jacobian(point), quantitiesAt(point), noisesAt(point)];
    const rounded = [jacobian.values, quantities.values, ...noises].map((values) => values.map(Math.fround)).join();
    if (examined.has(rounded)) continue;
    examined.add(rounded);
    operations += lags.length * scales.length * (noises.length + 2) * perLag;
    if (operations > MOST_OPERATIONS) return undefined;
    // A quantity with no finite slope here is read through its own arguments.
    quantities.values.forEach((value, at) => Number.isFinite(value) || (quantities.values[at] = 0));
    const kicks: Float64Array[] = [linear.generic.map((part, i) => part * (1 + Math.abs(point.x[i])))];
    if (point.t === 0) kicks.push(linear.drift(point));
    for (const impulses of [noises, ...kicks.map((kick) => [kick])]) {
      const [whole, ...losses] = responsesOf(linear, { jacobian, quantities }, impulses, { lags, steps });
      if (!whole[0].every(Number.isFinite)) return undefined;
      losses.forEach((lost, level) => {
        const loss = { lags, step: steps[level], whole, lost };
        const spans =
          impulses === noises
            ? spansOfNoise(loss, readings, horizon)
            : spansOfKick(loss, readings, [0, ...switches, horizon], RESIDUE * rate * horizon);
        // Where one scale loses too much, the next must be taken.
        for (const [from, to] of spans) features.push({ from, to, scale: scales[level + 1] });
      });
    }
  }
  return features;
}
