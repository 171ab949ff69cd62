import { apply, type Expr, subformulas } from "@girsanov/model/formula";
import { Gradients, namesAny } from "@girsanov/sde/internal";
import { genericVector, type Linearisation, multiply, type Point, type Sparse } from "./linearisation.js";
import { type Feature, LEAST_SCALES } from "./mesh.js";

// An implicit step of length H keeps the slow modes, and loses those much faster than 1/H, with their variance. So all
// such grids agree, and are wrong if the answer depends on what is lost. This finds where steps must be short for that.
//
// A quantity c·x responds to an impulse v with r(s) = c·exp(sJ)·v, and if v is a noise its variance is ∫r² ds. The
// part that is lost is the same for the impulse Fv, where F = (I − (I − HJ)⁻¹)² passes the modes faster than 1/H.

/** Scales are tried that are this many times apart. A study of convergence can refine one into so many steps. */
const [SPACING, STEPS] = [4, 16];
/** Lags grow by this part. The trapezoidal rule then damps each real mode as its step passes that mode's scale. */
const GROWTH = 0.2;
/** More than the rule leaves of r² for a mode that has died away. */
const RESIDUE = 1e-20;
/** More noises than this are mixed at random into so many impulses. */
const [MOST_NOISES, MIXTURES] = [8, 3];
const MOST_OPERATIONS = 3e8;
const DIFFERENCES = new Set<Expr["op"]>(["lt", "le", "gt", "ge", "min", "max"]);

/** A quantity that the answer depends on in more than its mean, and the part of its variance that may be lost. */
interface Reading {
  readonly formula: Expr;
  readonly isAtHorizon: boolean;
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
  const noises = problem.states.flatMap(({ diffusion }) => diffusion.filter(gradients.moves));
  const dynamics = [...problem.states.map(({ drift }) => drift), ...noises];
  const [margins, { formula: observable }] = [problem.flags.map(({ margin }) => margin), problem.observable];
  const read = (formulas: readonly Expr[], isAtHorizon: boolean, allowed: number): Reading[] =>
    [...new Set(formulas)].map((formula) => ({ formula, isAtHorizon, allowed }));
  return [
    ...read([...noises, ...nonlinearArguments(dynamics, gradients)], false, ofVariance),
    ...read([...margins, ...nonlinearArguments(margins, gradients)], false, ofPeaks),
    ...read([observable, ...nonlinearArguments([observable], gradients)], true, ofVariance),
  ];
}

/** The noises' columns, beside the point, since a noise that vanishes on the path may not do so near it. */
function noisesOf(linear: Linearisation): (point: Point) => Float64Array[] {
  const { states, noises } = linear.problem;
  const entries: { sigma: Expr; i: number; k: number }[] = [];
  states.forEach(({ diffusion }, i) =>
    diffusion.forEach((sigma, k) => (sigma.op === "number" && sigma.value === 0) || entries.push({ sigma, i, k })),
  );
  const mixtures =
    noises.length <= MOST_NOISES
      ? noises.map((_, own) => Float64Array.from(noises, (_, k) => Number(k === own)))
      : Array.from({ length: MIXTURES }, (_, m) => genericVector(noises.length, m + 1));
  const valuesAt = linear.vector(entries.map(({ sigma }) => sigma));
  return ({ t, x }) => {
    const [on, beside] = [x, x.map((value) => value + 0.1 * (1 + Math.abs(value)))].map((at) => valuesAt({ t, x: at }));
    return mixtures.map((weights) => {
      const column = new Float64Array(states.length);
      entries.forEach(({ i, k }, at) => (column[i] += weights[k] * (on[at] || beside[at] || 0)));
      return column;
    });
  };
}

/** ∫r² from each lag on, by lag and quantity, for the sum of each group of impulses. */
function tailsOf(
  linear: Linearisation,
  jacobian: Sparse,
  quantities: Sparse,
  groups: readonly (readonly Float64Array[])[],
  lags: readonly number[],
): Float64Array[][] {
  const response = new Float64Array(quantities.ends.length);
  const tails = groups.map(() => lags.map(() => response.slice()));
  for (let k = 0; k + 1 < lags.length; k++) {
    const h = lags[k + 1] - lags[k];
    const solve = linear.solver(jacobian, h / 2);
    groups.forEach((impulses, g) => {
      const tail = tails[g][k];
      for (const v of impulses) {
        multiply(quantities, v, response);
        for (let c = 0; c < tail.length; c++) tail[c] += h * response[c] * response[c];
        const middle = solve(v);
        for (let i = 0; i < v.length; i++) v[i] = 2 * middle[i] - v[i];
      }
    });
  }
  for (const tail of tails)
    for (let k = lags.length - 2; k >= 0; k--) for (let c = 0; c < response.length; c++) tail[k][c] += tail[k + 1][c];
  return tails;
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
  // The path says nothing of dynamics that change once a barrier is hit.
  const flags = new Set(linear.problem.flags.map(({ name }) => name));
  const isChanged = states.some(({ drift, diffusion }) => [drift, ...diffusion].some((each) => namesAny(each, flags)));
  if (!rows || isChanged || !Number.isFinite(rate)) return undefined;
  const [lags, scales] = [[0], [horizon / LEAST_SCALES]];
  for (let s = 0; s < horizon;) lags.push((s = Math.min(horizon, s + Math.min(GROWTH * (s + 1 / rate), horizon / 32))));
  while (scales.at(-1)! * rate > 1) scales.push(scales.at(-1)! / SPACING);
  const [quantitiesAt, noisesAt] = [linear.matrix(rows), noisesOf(linear)];
  const perLag = linear.formulas.elimination.solve.length / 4 + quantitiesAt(points[0]).columns.length + rows.length;

  const features: Feature[] = [];
  const examined = new Set<string>();
  let operations = 0;
  for (const point of points) {
    const [jacobian, quantities, noises] = [linear.jacobian(point), quantitiesAt(point), noisesAt(point)];
    const rounded = [jacobian.values, quantities.values, ...noises].map((values) => values.map(Math.fround)).join();
    if (examined.has(rounded)) continue;
    examined.add(rounded);
    operations += lags.length * scales.length * (noises.length + 2) * perLag;
    if (operations > MOST_OPERATIONS) return undefined;
    // A quantity with no slope here, or none that is finite, is read through its own arguments.
    quantities.values.forEach((value, at) => Number.isFinite(value) || (quantities.values[at] = 0));
    const filters = scales.slice(0, -1).map((scale) => {
      const solve = linear.solver(jacobian, scale / STEPS);
      const once = (v: Float64Array): Float64Array => solve(v).map((slow, i) => v[i] - slow);
      return (v: Float64Array): Float64Array => once(once(v));
    });
    const kicks = [
      ...(point.t === 0 ? [linear.drift(point)] : []),
      linear.generic.map((part, i) => part * (1 + Math.abs(point.x[i]))),
    ];
    const [noise, ...ofKicks] = [noises, ...kicks.map((kick) => [kick])].map((impulses) => {
      const groups = [impulses.map((v) => v.slice()), ...filters.map((filter) => impulses.map(filter))];
      return tailsOf(linear, jacobian, quantities, groups, lags);
    });
    if ([noise, ...ofKicks].some(([all]) => !all[0].every(Number.isFinite))) return undefined;
    // Where one scale loses too much, the next must be taken.
    filters.forEach((_, level) => {
      const scale = scales[level + 1];
      const lasting = (isLost: (reading: Reading, c: number, k: number) => boolean): number =>
        lags[1 + lags.findLastIndex((_, k) => k + 1 < lags.length && readings.some((each, c) => isLost(each, c, k)))];
      const losesNoise = (atHorizon: boolean): number =>
        lasting(
          ({ isAtHorizon, allowed }, c, k) =>
            isAtHorizon === atHorizon && !(noise[level + 1][k][c] <= allowed * noise[0][0][c]),
        );
      const [anywhere, atEnd] = [false, true].map(losesNoise);
      if (anywhere > 0) features.push({ from: 0, to: horizon, scale });
      if (atEnd > 0) features.push({ from: horizon - atEnd, to: horizon, scale });
      const afterKick = lasting(({ allowed }, c, k) =>
        ofKicks.some(
          ([all, ...fast]) => !(fast[level][k][c] <= allowed * all[k][c] + RESIDUE * rate * horizon * all[0][c]),
        ),
      );
      [0, ...switches].forEach((from, k) => {
        if (afterKick > 0) features.push({ from, to: Math.min(from + afterKick, switches[k] ?? horizon), scale });
      });
    });
  }
  return features;
}
