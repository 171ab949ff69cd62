// Random problems with known answers: linear mean-field models, whose law is Gaussian, seen through changes of variable.
// The answers use nothing of girsanov's.
import { nonlinearProblem } from "./random-nonlinear.js";
import { generatorOf, listOf, simpson } from "./random-tools.js";

const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);

/** log ∫ f(u)·φ(z + u) du over u from 0 to `width`. */
function logBeyond(z, f = () => 1, width = Infinity, intervals = undefined) {
  const [top, end] = [Math.max(z, 0), Math.min(width, Math.max(-z, 0) + Math.min(12, 40 / Math.max(z, 1)))];
  const integral = simpson((u) => f(u) * Math.exp((top ** 2 - (z + u) ** 2) / 2), 0, end, intervals);
  return Math.log(integral) - top ** 2 / 2 - Math.log(2 * Math.PI) / 2;
}

const logAdd = (a, b) => Math.max(a, b) + Math.log1p(Math.exp(-Math.abs(a - b)));

/** log P(X > a, Y > b) for standard normals with this correlation. */
function logCorner(a, b, correlation) {
  const given = (u) =>
    Math.exp(logBeyond((b - correlation * (a + u)) / Math.sqrt(1 - correlation ** 2), undefined, Infinity, 200));
  return logBeyond(a, given, Infinity, 400);
}

/** dx = (A·x + B·mean(x) + c·cos(ωt))·dt + S·dW. Some states may have no noise of their own. */
function linearModel(random) {
  const size = random.oneOf([1, 1, 1, 2, 2, 3, 4, 5, 6]);
  const sparse = (chance, low, high) => (random.chance(chance) ? random.between(low, high) : 0);
  const isDriven = listOf(size, (i) => i > 0 && random.chance(0.2));
  const linked = (i, j) => (isDriven[i] && j === i - 1 ? random.between(0.5, 1.5) : sparse(0.5, -0.7, 0.7));
  const interacts = random.chance(0.75);
  return {
    size,
    horizon: random.between(0.5, 2),
    own: listOf(size, (i) => listOf(size, (j) => (i === j ? random.between(-2, 0.3) : linked(i, j)))),
    field: listOf(size, (i) => listOf(size, (j) => (interacts ? sparse(i === j ? 1 : 0.2, -0.8, 0.8) : 0))),
    force: listOf(size, () => sparse(0.5, -1, 1)),
    frequency: sparse(0.4, 1, 8),
    noise: listOf(size, (i) =>
      listOf(size, (k) => (isDriven[i] ? 0 : i === k ? random.between(0.2, 0.9) : sparse(0.15, -0.4, 0.4))),
    ),
    start: listOf(size, () => random.between(-1, 1)),
    spread: listOf(size, (i) => sparse(i < 3 ? 0.5 : 0, 0.05, 0.5)),
  };
}

/** The mean and covariance at the horizon of the states, and last of the integral of `integrand`·x, by Runge–Kutta. */
function gaussianLaw({ size, horizon, own, field, force, frequency, noise, start, spread }, integrand) {
  const n = size + 1;
  const drift = [...own, integrand].map((row) => [...row, 0]);
  const slope = (t, y) => {
    const [mean, rows] = [y.slice(0, n), listOf(n, (i) => y.slice(n + i * n, 2 * n + i * n))];
    const pushed = (i) => (i < size ? dot(field[i], mean) + force[i] * Math.cos(frequency * t) : 0);
    const fed = (i, j) => (i < size && j < size ? dot(noise[i], noise[j]) : 0);
    return [
      ...listOf(n, (i) => dot(drift[i], mean) + pushed(i)),
      ...listOf(n, (i) => listOf(n, (j) => dot(drift[i], rows[j]) + dot(drift[j], rows[i]) + fed(i, j))).flat(),
    ];
  };
  let y = [...start, 0, ...listOf(n, (i) => listOf(n, (j) => (i === j ? (spread[i] ?? 0) ** 2 : 0))).flat()];
  const [steps, h] = [400, horizon / 400];
  for (let step = 0; step < steps; step++) {
    const slopes = [];
    for (const part of [0, 0.5, 0.5, 1])
      slopes.push(slope((step + part) * h, part ? y.map((value, i) => value + part * h * slopes.at(-1)[i]) : y));
    y = y.map((value, i) => value + (h / 6) * (slopes[0][i] + 2 * slopes[1][i] + 2 * slopes[2][i] + slopes[3][i]));
  }
  const covariance = (a, b) =>
    dot(
      a,
      listOf(n, (i) => dot(b, y.slice(n + i * n))),
    );
  return { mean: (a) => dot(a, y), covariance };
}

/** y = f(x): its formula, its inverse, and f′ and f″ as formulas of y. */
const scaled = (unit) => ({ of: (x) => `${unit} * (${x})`, inverse: (y) => `(${y} / ${unit})`, first: () => unit });
const CHANGES = {
  none: { of: (x) => x, inverse: (y) => y, first: () => 1 },
  tiny: scaled(1e-6),
  huge: scaled(1e6),
  exp: { of: (x) => `exp(${x})`, inverse: (y) => `log(${y})`, first: (y) => y, second: (y) => y },
  sinh: {
    of: (x) => `sinh(${x})`,
    inverse: (y) => `log(${y} + sqrt(1 + ${y}^2))`,
    first: (y) => `sqrt(1 + ${y}^2)`,
    second: (y) => y,
  },
};

const combination = (weights, terms) =>
  weights.flatMap((weight, i) => (weight === 0 ? [] : `${weight} * ${terms[i]}`)).join(" + ") || "0";

function fileOf({ size, horizon, own, field, force, frequency, noise, start, spread }, changes, xs) {
  const [initial, dynamics] = [{}, {}];
  for (let i = 0; i < size; i++) {
    const [y, { of, first, second }] = [`y${i + 1}`, changes[i]];
    const terms = [...xs, ...xs.map((x) => `mean(${x})`), `cos(${frequency} * t)`];
    const drift = combination([...own[i], ...field[i], force[i]], terms);
    const ito = second ? ` + ${dot(noise[i], noise[i]) / 2} * ${second(y)}` : "";
    const noises = noise[i].flatMap((load, k) => (load === 0 ? [] : ` + ${load} * ${first(y)} * dW${k + 1}`));
    initial[y] = of(spread[i] ? `${start[i]} + ${spread[i]} * z${i + 1}` : start[i]);
    dynamics[`d${y}`] = `(${first(y)} * (${drift})${ito}) * dt${noises.join("")}`;
  }
  const parameters = Object.fromEntries(spread.flatMap((sd, i) => (sd ? [[`z${i + 1}`, "normal(0, 1)"]] : [])));
  return { parameters, initial, dynamics, horizon };
}

// Each takes two standardised readings of the state, a rarity z and the random numbers. It gives the question and its log.
const QUESTIONS = {
  above: ({ u, z }) => [{ probability: `${u.text} > ${u.at(z)}` }, logBeyond(z)],
  below: ({ u, z }) => [{ probability: `not (${u.text} >= ${u.at(-z)})` }, logBeyond(z)],
  integral: ({ integral, z }) => [{ probability: `${integral.text} > ${integral.at(z)}` }, logBeyond(z)],
  "two-sided": ({ u, z, random }) => {
    const [high, low] = [Math.abs(z), Math.abs(z) + random.between(0, 0.3)];
    return [
      { probability: `${u.text} > ${u.at(high)} or ${u.text} < ${u.at(-low)}` },
      logAdd(logBeyond(high), logBeyond(low)),
    ];
  },
  window: ({ u, z, random }) => {
    const width = random.between(0.02, 0.5);
    return [{ probability: `${u.at(z)} < ${u.text} < ${u.at(z + width)}` }, logBeyond(z, undefined, width)];
  },
  and: ({ u, v, z, correlation }) => [
    { probability: `${u.text} > ${u.at(0.7 * z)} and ${v.text} > ${v.at(0.6 * z)}` },
    logCorner(0.7 * z, 0.6 * z, correlation),
  ],
  or: ({ u, v, z, correlation }) => {
    const either = logAdd(logBeyond(z), logBeyond(z + 0.1));
    const log = either + Math.log1p(-Math.exp(logCorner(z, z + 0.1, correlation) - either));
    return [{ probability: `${u.text} > ${u.at(z)} or ${v.text} > ${v.at(z + 0.1)}` }, log];
  },
  call: ({ u, z }) => [{ expectation: `max(${u.text} - ${u.at(z)}, 0)` }, Math.log(u.sd) + logBeyond(z, (x) => x)],
  exponential: ({ u, z }) => [{ expectation: `exp(${z / u.sd} * (${u.text}))` }, (z * u.at(0)) / u.sd + z ** 2 / 2],
};

/** The problem of this seed, with log₁₀ of its answer and a label. */
export function randomProblem(seed) {
  const random = generatorOf(seed);
  const model = linearModel(random);
  const isChanged = random.chance(0.5);
  const names = listOf(model.size, () => (isChanged ? random.oneOf(Object.keys(CHANGES)) : "none"));
  const xs = names.map((name, i) => CHANGES[name].inverse(`y${i + 1}`));
  const direction = (main) =>
    listOf(model.size, (i) => (i === main % model.size ? 1 : random.chance(0.3) ? random.between(-0.7, 0.7) : 0));
  const main = Math.floor(random.between(0, 60));
  const [first, second] = [direction(main), direction(main + 1)];
  const law = gaussianLaw(model, first);
  const reading = (weights, text) => {
    const sd = Math.sqrt(law.covariance(weights, weights));
    return { weights, text, sd, at: (z) => law.mean(weights) + z * sd };
  };
  const [u, v] = [first, second].map((weights) => reading([...weights, 0], combination(weights, xs)));
  const integral = reading([...first.map(() => 0), 1], `integral(${u.text})`);
  const correlation = law.covariance(u.weights, v.weights) / (u.sd * v.sd);
  const kinds = Object.keys(QUESTIONS).filter((kind) => Math.abs(correlation) < 0.9 || !["and", "or"].includes(kind));
  const kind = random.oneOf(["above", ...kinds]);
  // An exponential of a state leaves the range of a double long before a linear state does.
  const isExtreme = !names.some((name) => CHANGES[name].second) && !["and", "or"].includes(kind) && random.chance(0.1);
  const z = isExtreme ? random.between(10, 45) : random.between(-1, 7.5);
  const [question, log] = QUESTIONS[kind]({ u, v, integral, z, correlation, random });
  return {
    problem: {
      ...fileOf(
        model,
        names.map((name) => CHANGES[name]),
        xs,
      ),
      ...question,
    },
    log10: log / Math.LN10,
    label: `${kind} at z = ${z}, states ${names.join(" ")}`,
  };
}

/** Runs a linear or a nonlinear problem with its own seed. `miss` is the distance from the truth, in the run's own stated errors. */
export async function solveRandom(estimate, seed, options = {}, isNonlinear = false) {
  const { problem, log10, label } = (isNonlinear ? nonlinearProblem : randomProblem)(seed);
  const result = await estimate(problem, { ...options, seed });
  const miss = result.log10 === null ? Infinity : Math.abs(1 - 10 ** (log10 - result.log10)) / result.relativeError;
  const { status, method, audit, seconds } = result;
  return { label, status, method, verdict: audit.verdict, miss, seconds: seconds.setup + seconds.sampling };
}
