// Random problems in which a search for the likeliest path can miss a part of the answer. The answers come from
// quadrature and from a birth–death chain, and use nothing of girsanov's.
import { generatorOf, listOf, simpson } from "./random-tools.js";

const density = (z) => Math.exp(-0.5 * z * z) / Math.sqrt(2 * Math.PI);

/** P(Z > z), by its series near 0 and by Laplace's continued fraction beyond. */
export function normalTail(z) {
  if (z < -2.5) return 1 - normalTail(-z);
  let sum = 0;
  if (z < 2.5) for (let n = 1, term = z; n < 120; n += 2, term *= (z * z) / n) sum += term;
  else for (let n = 60; n >= 1; n--) sum = n / (z + sum);
  return z < 2.5 ? 0.5 - density(z) * sum : density(z) / (z + sum);
}

/** P(χ² > x), for an even number of degrees of freedom. */
export function chiSquareTail(degrees, x) {
  if (x <= 0) return 1;
  let [term, sum] = [Math.exp(-x / 2), 0];
  for (let k = 1; k <= degrees / 2; term *= x / 2 / k++) sum += term;
  return sum;
}

/** Where a falling function meets the value, to four digits. */
function solveFalling(f, value, high) {
  let low = 0;
  for (let i = 0; i < 40; i++)
    [low, high] = f((low + high) / 2) > value ? [(low + high) / 2, high] : [low, (low + high) / 2];
  return Number(high.toPrecision(4));
}

/**
 * E[exp(∫ rate(x) dt)·end(x(T))] for dx = −V′(x) dt + σ dW. The chain's semigroup is summed by uniformisation, whose
 * terms are all positive, and two spacings are extrapolated.
 */
export function feynmanKac({ potential, sigma, start, horizon, rate = () => 0, end = () => 1 }) {
  const logOn = (h) => {
    const first = Math.round((start + 2.2) / h);
    const xs = listOf(Math.round(4.4 / h), (i) => start + (i - first) * h);
    const jump = (x, y) =>
      y === undefined ? 0 : (sigma ** 2 / 2 / h ** 2) * Math.exp((potential(x) - potential(y)) / sigma ** 2);
    const [up, down] = [1, -1].map((side) => Float64Array.from(xs, (x, i) => jump(x, xs[i + side])));
    const leaving = up.map((value, i) => value + down[i] - rate(xs[i]));
    const clock = Math.max(...leaving);
    let [v, next] = [Float64Array.from(xs, end), new Float64Array(xs.length)];
    const ticks = clock * horizon;
    let [total, logPoisson] = [0, -ticks];
    for (let n = 1; n < ticks + 12 * Math.sqrt(ticks) + 50; logPoisson += Math.log(ticks / n++)) {
      total += Math.exp(logPoisson) * v[first];
      for (let i = 0, last = v.length - 1; i <= last; i++)
        next[i] =
          v[i] + (up[i] * v[Math.min(i + 1, last)] + down[i] * v[Math.max(i - 1, 0)] - leaving[i] * v[i]) / clock;
      [v, next] = [next, v];
    }
    return Math.log(total);
  };
  return Math.exp((4 * logOn(0.005) - logOn(0.01)) / 3);
}

/** Brownian motions y1, y2, … beside an Ornstein–Uhlenbeck state x, which ends as a standard normal times `sd`. */
function lineAndSphere(random) {
  const [degrees, decay] = [2 * Math.floor(random.between(1, 7)), random.between(0, 1.5) + 0.01];
  const ys = listOf(degrees, (i) => `y${i + 1}`);
  const model = {
    initial: Object.fromEntries(["x", ...ys].map((name) => [name, 0])),
    dynamics: { dx: `-${decay} * x * dt + dW0`, ...Object.fromEntries(ys.map((y, i) => [`d${y}`, `dW${i + 1}`])) },
    horizon: 1,
  };
  const sd = Math.sqrt(-Math.expm1(-2 * decay) / (2 * decay));
  return { model, degrees, line: `x / ${sd}`, sphere: ys.map((y) => `${y}^2`).join(" + ") };
}

/** Two routes of unlike shape, neither of which is under a sixth of the answer. */
function unlikeRoutes(random) {
  const { model, degrees, line, sphere } = lineAndSphere(random);
  const z = random.between(3.5, 6);
  const radius = solveFalling((x) => chiSquareTail(degrees, x), normalTail(z) * 5 ** random.between(-1, 1), 400);
  const either = 1 - (1 - normalTail(z)) * (1 - chiSquareTail(degrees, radius));
  const [kind, probability, value] = random.oneOf([
    ["or", `${line} > ${z} or ${sphere} > ${radius}`, either],
    ["max", `max(${line} / ${z}, (${sphere}) / ${radius}) > 1`, either],
    [
      "sum",
      `(${line} / ${z})^4 + (${sphere}) / ${radius} > 1`,
      2 * normalTail(z) + 2 * simpson((u) => density(u) * chiSquareTail(degrees, radius * (1 - (u / z) ** 4)), 0, z),
    ],
  ]);
  return { problem: { ...model, probability }, value, label: `a line ${kind} a sphere of ${degrees}, z = ${z}` };
}

const doubleWell = (x) => x ** 4 / 4 - x ** 2 / 2;

/** u has two wells and v has one, and the file shows only a rotation of them. The event is reached by a hop or by v. */
function rotatedWell(random) {
  const [angle, sigma, horizon] = [random.between(0.2, 1.4), random.between(0.18, 0.3), random.between(4, 9)];
  const [spread, weight] = [random.between(0.3, 0.6), random.between(0.3, 1)];
  const [c, s] = [Math.cos(angle), Math.sin(angle)];
  const sd = spread * Math.sqrt(-Math.expm1(-2 * horizon) / 2);
  const level = Number((sd * random.between(4, 6.5) - weight).toFixed(3));
  const problem = {
    definitions: { u: `${c} * x + ${s} * y`, v: `${c} * y - ${s} * x` },
    initial: { x: -c, y: -s },
    dynamics: {
      dx: `(${c} * (u - u^3) + ${s} * v) * dt + ${c * sigma} * dW1 - ${s * spread} * dW2`,
      dy: `(${s} * (u - u^3) - ${c} * v) * dt + ${s * sigma} * dW1 + ${c * spread} * dW2`,
    },
    horizon,
    probability: `${weight * c - s} * x + ${weight * s + c} * y > ${level}`,
  };
  const end = (u) => normalTail((level - weight * u) / sd);
  const value = feynmanKac({ potential: doubleWell, sigma, start: -1, horizon, end });
  return { problem, value, label: `a well turned by ${angle}, σ = ${sigma}, T = ${horizon}` };
}

/** Independent geometric Brownian motions. Each in turn is the largest, as in Asmussen and Kroese's estimator. */
function lognormalSum(random) {
  const vols = listOf(random.oneOf([2, 2, 3]), () => random.between(0.5, 0.8));
  const level = Number((vols.length + Math.exp(Math.max(...vols) * random.between(3.5, 5.5))).toPrecision(4));
  const withLargest = (vol, [next, ...rest], sum, top) =>
    next === undefined
      ? normalTail(Math.log(Math.max(top, level - sum)) / vol + vol / 2)
      : simpson(
          (z) => {
            const price = Math.exp(next * z - next ** 2 / 2);
            return density(z) * withLargest(vol, rest, sum + price, Math.max(top, price));
          },
          -7,
          9,
          320,
        );
  const names = vols.map((_, i) => `s${i + 1}`);
  const problem = {
    initial: Object.fromEntries(names.map((name) => [name, 1])),
    dynamics: Object.fromEntries(names.map((name, i) => [`d${name}`, `${vols[i]} * ${name} * dW${i + 1}`])),
    horizon: 1,
    probability: `${names.join(" + ")} > ${level}`,
  };
  const value = vols.reduce((sum, vol, i) => sum + withLargest(vol, vols.toSpliced(i, 1), 0, 0), 0);
  return { problem, value, label: `a sum of ${vols.length} lognormals above ${level}` };
}

/** E[exp(k·∫x dt)] in a double well, with k around the value from which an early hop pays. */
function wellGeneratingFunction(random) {
  const [sigma, horizon] = [random.between(0.2, 0.32), random.between(15, 50)];
  const k = Number((((0.5 / sigma ** 2 + 1) / (2 * (horizon - 5))) * random.between(0.6, 1.3)).toPrecision(3));
  const problem = {
    initial: { x: -1 },
    dynamics: { dx: `(x - x^3) * dt + ${sigma} * dW` },
    horizon,
    expectation: `exp(${k} * integral(x))`,
  };
  const value = feynmanKac({ potential: doubleWell, sigma, start: -1, horizon, rate: (x) => k * x });
  return { problem, value, label: `exp(${k}·∫x) in a double well, σ = ${sigma}, T = ${horizon}` };
}

/** Two exponential moments of like size, of which one has a large prefactor and no exponent. */
function twoMoments(random) {
  const { model, degrees, line, sphere } = lineAndSphere(random);
  const b = random.between(0.25, 0.4);
  const ofSphere = (1 - 2 * b) ** (-degrees / 2);
  const a = Number(Math.sqrt(2 * Math.max(0.5, Math.log(ofSphere) + random.between(-1.5, 1.5))).toFixed(3));
  const expectation = `exp(${a} * ${line}) + exp(${b} * (${sphere}))`;
  return {
    problem: { ...model, expectation },
    value: Math.exp(a ** 2 / 2) + ofSphere,
    label: `two moments, with a sphere of ${degrees}`,
  };
}

const FAMILIES = [unlikeRoutes, rotatedWell, lognormalSum, wellGeneratingFunction, twoMoments];

/** The problem of this seed, with log₁₀ of its answer and a label. The families take turns. */
export function nonlinearProblem(seed) {
  const { problem, value, label } = FAMILIES[seed % FAMILIES.length](generatorOf(seed));
  return { problem, log10: Math.log10(value), label };
}
