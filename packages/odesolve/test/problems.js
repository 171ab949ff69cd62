// Problems with known answers, in JavaScript so that the benchmark can load them too.
// "Cash–Mazzia n" is the number in their test set.

const { PI, abs, cos, cosh, exp, log, sin, sinh, sqrt } = Math;

export const linspace = (a, b, count) =>
  Array.from({ length: count }, (_, i) => (i === count - 1 ? b : a + ((b - a) * i) / (count - 1)));

/** Its series of positive terms, which is good to rounding; beyond 6, 1 − erf is below 1e-16. */
function erf(x) {
  if (abs(x) > 6) return Math.sign(x);
  let sum = 0;
  for (let n = 0, term = x; abs(term) > 1e-17 * abs(sum); term *= (2 * x * x) / (2 * ++n + 1)) sum += term;
  return (2 / sqrt(PI)) * exp(-x * x) * sum;
}

/** y'' = curvature, with the exact solution's values at the ends. */
export function dirichlet(curvature, a, b, exact, guess = 0) {
  const [left, right] = [exact(a), exact(b)];
  const problem = {
    equations(out, x, y) {
      out[0] = y[1];
      out[1] = curvature(x, y[0], y[1]);
    },
    boundary(out, ya, yb) {
      out[0] = ya[0] - left;
      out[1] = yb[0] - right;
    },
    mesh: linspace(a, b, 11),
    guess: [guess, 0],
  };
  return { problem, exact };
}

const amend = (known, changes) => ({
  ...known,
  problem: { ...known.problem, ...changes },
});
const step = (x, eps) => erf(x / sqrt(2 * eps)) / erf(1 / sqrt(2 * eps));
const logCosh = (z) => abs(z) + Math.log1p(exp(-2 * abs(z))) - Math.LN2;

/** Cash–Mazzia 1. */
export function leftLayer(eps) {
  const r = sqrt(eps);
  const exact = (x) => (exp(-x / r) - exp((x - 2) / r)) / (1 - exp(-2 / r));
  return dirichlet((x, y) => y / eps, 0, 1, exact);
}

/** Cash–Mazzia 3: stiff, though its solution is smooth. */
export function stiffCosine(eps) {
  const source = (x) => -(1 + eps * PI * PI) * cos(PI * x) - (2 + cos(PI * x)) * PI * sin(PI * x);
  const curvature = (x, y, slope) => (source(x) + y - (2 + cos(PI * x)) * slope) / eps;
  return dirichlet(curvature, -1, 1, (x) => cos(PI * x));
}

/** Cash–Mazzia 4. */
export function convectiveLayer(eps) {
  const exact = (x) => exp(x - 1) + exp((-(1 + eps) * (1 + x)) / eps);
  return dirichlet((x, y, v) => ((1 + eps) * y - v) / eps, -1, 1, exact);
}

/** Cash–Mazzia 6. */
export function shock(eps) {
  const curvature = (x, y, v) => -PI * PI * cos(PI * x) - (x * (PI * sin(PI * x) + v)) / eps;
  return dirichlet(curvature, -1, 1, (x) => cos(PI * x) + step(x, eps));
}

/** Cash–Mazzia 9. */
export function spike(eps) {
  const curvature = (x, y, v) => -(4 * x * v + 2 * y) / (eps + x * x);
  return dirichlet(curvature, -1, 1, (x) => 1 / (eps + x * x));
}

/** Cash–Mazzia 10. */
export function turningPoint(eps) {
  const curvature = (x, y, v) => (-x * v) / eps;
  return dirichlet(curvature, -1, 1, (x) => 1 + step(x, eps));
}

/** Cash–Mazzia 14. */
export function twoLayers(eps) {
  const exact = (x) => cos(PI * x) + exp((x - 1) / sqrt(eps)) + exp(-(x + 1) / sqrt(eps));
  return dirichlet((x, y) => (y - (eps * PI * PI + 1) * cos(PI * x)) / eps, -1, 1, exact);
}

/** Cash–Mazzia 20. */
export function corner(eps) {
  const exact = (x) => 1 + eps * logCosh((x - 0.745) / eps);
  return dirichlet((x, y, v) => (1 - v * v) / eps, 0, 1, exact);
}

/** Cash–Mazzia 21. */
export function nonlinearLayer(eps) {
  const exact = (x) => exp(-x / sqrt(eps));
  return dirichlet((x, y) => (y + y * y - exact(2 * x)) / eps, 0, 1, exact);
}

/** Cash–Mazzia 17, whose solution is not unique at eps = 0.01. */
export function nearlyResonant(eps) {
  const curvature = (x, y) => (-3 * eps * y) / (eps + x * x) ** 2;
  return dirichlet(curvature, -0.1, 0.1, (x) => x / sqrt(eps + x * x));
}

/** y'' + λ·exp(y) = 0, where `t` solves t = √(2λ)·cosh(t/4). */
export function bratu(lambda, guess = 0, t = 0) {
  const exact = (x) => -2 * log(cosh(((x - 0.5) * t) / 2) / cosh(t / 4));
  return dirichlet((x, y) => -lambda * exp(y), 0, 1, exact, guess);
}

export const lowerBratu = bratu(1, 0.1, 1.51716459905075);
export const upperBratu = bratu(1, 3, 10.9387027721221);

/** y'' + |y| = 0, whose solution follows the sign of the guess. */
export function kinked(guess) {
  const below = (x) => (-2 * sinh(x)) / sinh(4);
  const above = (x) => (2 / sinh(4 - PI)) * (x < PI ? sin(x) : -sinh(x - PI));
  return dirichlet((x, y) => -abs(y), 0, 4, guess < 0 ? below : above, guess);
}

const emdenEquation = (x, y) => -(y ** 5);
export const emden = amend(
  dirichlet(emdenEquation, 0, 1, (x) => 1 / sqrt(1 + (x * x) / 3), sqrt(0.75)),
  { boundary: (out, ya, yb) => out.set([ya[1], yb[0] - sqrt(0.75)]), singular: [0, 0, 0, -2] },
);

const straight = () => 0;
export const exponentialConditions = amend(
  dirichlet(straight, 0, 0.1, (x) => -0.134264374485 - 1.130871606066 * x),
  {
    boundary(out, ya, yb) {
      out[0] = 1.64 * ya[1] - 0.02 * sinh(38.9 * ya[0]);
      out[1] = 1.64 * yb[1] + 0.0002 * sinh(38.9 * (0.5 + yb[0]));
    },
  },
);

export const nonlinearConditions = amend(
  dirichlet(straight, 0, 1, (x) => Math.LN2 + (2 - Math.LN2) * x),
  { boundary: (out, ya, yb) => out.set([exp(ya[0]) - 2, yb[0] ** 3 + yb[0] - 10]) },
);

const quotient = (x, y, v) => (v * v) / y;
export const decay = amend(
  dirichlet(quotient, 0, 1, (x) => exp(-5 * x)),
  { guess: (x) => [1 + (exp(-5) - 1) * x, exp(-5) - 1] },
);

/** Copies of y'' + k²y = 0 with y(0) = 0 and y'(0) = k, which share k. The first has y(π) = 0. */
export function oscillators(copies, k, guess) {
  const problem = {
    equations(out, x, y, p) {
      for (let i = 0; i < 2 * copies; i += 2) {
        out[i] = y[i + 1];
        out[i + 1] = -p[0] * p[0] * y[i];
      }
    },
    boundary(out, ya, yb, p) {
      for (let i = 0; i < 2 * copies; i++) out[i] = i % 2 ? ya[i] - p[0] : ya[i];
      out[2 * copies] = yb[0];
    },
    mesh: linspace(0, PI, 11),
    guess: (x) => Array.from({ length: copies }, () => guess(x)).flat(),
    parameters: [k],
  };
  return { problem, exact: sin };
}

export const oneOscillator = oscillators(1, 0.5, () => [1, 1]);
export const manyOscillators = oscillators(30, 0.9, (x) => [sin(x), cos(x)]);

/** The characteristic value a₄ at q = 5. */
export const MATHIEU_EIGENVALUE = 17.0965816844;
export const mathieu = {
  equations: (out, x, y, p) => out.set([y[1], (10 * cos(2 * x) - p[0]) * y[0]]),
  boundary: (out, ya, yb) => out.set([ya[1], yb[1], ya[0] - 1]),
  mesh: linspace(0, PI, 11),
  guess: (x) => [cos(4 * x), -4 * sin(4 * x)],
  parameters: [15],
};

export const contradiction = {
  equations() {},
  boundary: (out, ya, yb) => out.set([ya[0], yb[0] - 1]),
  mesh: linspace(0, 1, 11),
  guess: [0, 0],
};

const family = (make, ...values) => values.map((value) => [`${make.name}(${value})`, make(value)]);

export const SOLVABLE = [
  ...family(leftLayer, 1, 1e-2, 1e-4),
  ...family(convectiveLayer, 1e-1, 1e-3),
  ...family(shock, 1e-3),
  ...family(spike, 1e-1, 1e-2),
  ...family(turningPoint, 1e-2, 1e-4),
  ...family(twoLayers, 1e-2, 1e-4),
  ...family(corner, 0.5, 0.05),
  ...family(nonlinearLayer, 1e-1, 1e-3),
  ...family(nearlyResonant, 1e-1, 1e-3, 1e-4),
  ...family(kinked, -1, 1),
  ["Emden", emden],
  ["an eigenvalue", oneOscillator],
  ["30 oscillators", manyOscillators],
  ["lower Bratu", lowerBratu],
  ["upper Bratu", upperBratu],
  ["exponential conditions", exponentialConditions],
  ["nonlinear conditions", nonlinearConditions],
  ["decay", decay],
];

/** The greatest error of the first component, between the nodes too, relative to its greatest value. */
export function errorOf(result, exact) {
  let [error, peak] = [0, 0];
  for (let i = 1; i < result.mesh.length; i++) {
    for (const x of linspace(result.mesh[i - 1], result.mesh[i], 4)) {
      error = Math.max(error, abs(result.at(x)[0] - exact(x)));
      peak = Math.max(peak, abs(exact(x)));
    }
  }
  return error / peak;
}
