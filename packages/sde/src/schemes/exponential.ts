import { apply, evaluate, type Expr, number, variable } from "@girsanov/model/formula";
import type { HeldNoise, Step } from "./assignments.js";
import type { Jacobian } from "./jacobian.js";
import { carryName, coefficientName, STEP } from "./names.js";
import { isZero, namesAny, product, sum } from "./terms.js";

// The method ETD2RK of Cox and Matthews (2002) for b = A·x + N(t, x), with the step's noise g as a kick at its middle:
//   Y = X + hφ₁(hA)·b(t, X) + exp(hA/2)·g,     X₊ = Y + hφ₂(hA)·(N(t + h, Y) − N(t, X)),
// where φ₁(z) = (eᶻ − 1)/z and φ₂(z) = (φ₁(z) − 1)/z. A kick keeps an oscillation's energy, which a force that is held
// over the step would not. The order is 2 for any A. Running integrals take A = 0, which is Heun's scheme.

export const MOST_EXPONENTIAL_STATES = 48;
/** Terms of the series, which reach the last digit at a norm of 1/8. */
const TERMS = 10;
const MOST_REMEMBERED = 2048;
const TIME = new Set(["t"]);
const KINDS = ["drift", "kick", "change"] as const;

type Matrix = readonly (readonly number[])[];

function times(a: Matrix, b: Matrix): Matrix {
  return a.map((row) => row.map((_, j) => row.reduce((total, entry, k) => total + entry * b[k][j], 0)));
}

/** factor·(a + b + … + shift·I) */
function combined(factor: number, shift: number, ...terms: Matrix[]): Matrix {
  return terms[0].map((row, i) =>
    row.map((_, j) => factor * terms.reduce((total, term) => total + term[i][j], i === j ? shift : 0)),
  );
}

/** hφ₁(hA), exp(hA/2) and hφ₂(hA), by scaling and squaring. */
function matricesOf(a: Matrix, h: number): Record<(typeof KINDS)[number], Matrix> {
  const norm = h * Math.max(...a.map((row) => row.reduce((total, entry) => total + Math.abs(entry), 0)));
  let scale = 2;
  while (8 * norm > scale && scale < 1e300) scale *= 2;
  const z = combined(h / scale, 0, a);
  let phi2 = combined(0, 0, a);
  for (let k = TERMS; k >= 2; k--) phi2 = combined(1 / k, 1, times(z, phi2));
  let phi1 = combined(1, 1, times(z, phi2));
  let exp = combined(1, 1, times(z, phi1));
  for (; ; scale /= 2) {
    phi2 = combined(1 / 4, 0, times(exp, phi2), phi1, phi2);
    phi1 = combined(1 / 2, 0, times(exp, phi1), phi1);
    if (scale === 2) return { drift: combined(h, 0, phi1), kick: exp, change: combined(h, 0, phi2) };
    exp = times(exp, exp);
  }
}

/** For each row, the columns in which some power of the matrix may have an entry. */
function reachOf(a: Matrix): number[][] {
  return a.map((_, i) => {
    const found = new Set([i]);
    for (const k of found) a[k].forEach((entry, j) => entry !== 0 && found.add(j));
    return [...found];
  });
}

/** A is the Jacobian at the values of `start`. */
export function exponential(
  { names, drift, noise }: HeldNoise,
  { rows }: Jacobian,
  start: ReadonlyMap<string, number>,
): Step {
  const [h, n] = [variable(STEP), rows.length];
  const a = rows.map((row) =>
    rows.map((_, j) => evaluate(row.get(j) ?? number(0), start)).map((entry) => (Number.isFinite(entry) ? entry : 0)),
  );
  const reach = reachOf(a);
  const ofIntegrals = { drift: h, kick: number(1), change: product(0.5, h) };
  const applied = (kind: (typeof KINDS)[number], vector: readonly Expr[], i: number): Expr =>
    i < n
      ? sum(reach[i].map((j) => product(variable(coefficientName(kind, i, j)), vector[j])))
      : product(ofIntegrals[kind], vector[i]);
  const remainder = (b: Expr, i: number): Expr => {
    if (i >= n) return b;
    const isConstant = !namesAny(b, TIME) && [...rows[i].values()].every(({ op }) => op === "number");
    return isConstant ? number(0) : apply("sub", b, sum(a[i].map((entry, j) => product(entry, variable(names[j])))));
  };
  const [early, late] = [drift.first, drift.second].map((each) => each.map(remainder));
  const changes = late.map((value, i) => (isZero(value) ? value : apply("sub", value, variable(carryName(names[i])))));
  const second = names.map((name, i) => [name, sum([variable(name), applied("change", changes, i)]), name] as const);
  const remembered = new Map<number, ReadonlyMap<string, number>>();
  return {
    first: names.flatMap((name, i) => [
      [name, sum([variable(name), applied("drift", drift.first, i), applied("kick", noise, i)]), name] as const,
      ...(isZero(changes[i]) ? [] : [[carryName(name), early[i], name] as const]),
    ]),
    ...(!changes.every(isZero) && { second }),
    coefficients(exact) {
      // The steps of one piece of a time map differ only by rounding, and share their matrices.
      const size = Number(exact.toPrecision(11));
      if (remembered.size > MOST_REMEMBERED) remembered.clear();
      if (!remembered.has(size)) {
        const matrices = matricesOf(a, size);
        const entries = KINDS.flatMap((kind) =>
          reach.flatMap((row, i) => row.map((j) => [coefficientName(kind, i, j), matrices[kind][i][j]] as const)),
        );
        remembered.set(size, new Map(entries));
      }
      return remembered.get(size)!;
    },
  };
}
