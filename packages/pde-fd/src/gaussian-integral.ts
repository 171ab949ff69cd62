const TABLE_END = 12;
const PER_UNIT = 16;

/** Laplace's continued fraction for the Mills ratio, at full precision from `TABLE_END` on. */
function millsFraction(u: number): number {
  let tail = u;
  for (let k = u > 50 ? 5 : 12; k > 0; k--) tail = u + k / tail;
  return 1 / tail;
}

/** R(u + offset) from R(u), by the Taylor series that R′ = u·R − 1 generates. */
function millsTaylor(u: number, ratio: number, offset: number, terms: number): number {
  let before = ratio;
  let term = (u * ratio - 1) * offset;
  let sum = ratio + term;
  for (let k = 2; k < terms; k++) {
    const next = (u * term + offset * before) * (offset / k);
    before = term;
    term = next;
    sum += term;
  }
  return sum;
}

function millsTable(): Float64Array {
  const last = TABLE_END * PER_UNIT;
  const table = new Float64Array(last + 1).fill(millsFraction(TABLE_END));
  // Downwards, the direction in which errors decay.
  for (let k = last; k > 0; k--) table[k - 1] = millsTaylor(k / PER_UNIT, table[k], -1 / PER_UNIT, 16);
  return table;
}

const MILLS = /* @__PURE__ */ millsTable();

/** R(u) = exp(u²/2) ∫ᵤ^∞ exp(−s²/2) ds, for u ≥ 0. */
function mills(u: number): number {
  if (!(u < TABLE_END)) return millsFraction(u);
  const k = Math.round(u * PER_UNIT);
  return millsTaylor(k / PER_UNIT, MILLS[k], u - k / PER_UNIT, 8);
}

/** ∫ exp(−s²/2) ds from u ≥ 0 to u + width, over the integrand's value at u. */
function fallingIntegral(u: number, width: number): number {
  const drop = width * (u + 0.5 * width);
  return drop > 36 ? mills(u) : mills(u) - Math.exp(-drop) * mills(u + width);
}

/** ∫ exp(−s²/2) ds from `low` to `low + width`, over the integrand's greatest value there. The width may be infinite. */
export function scaledGaussianIntegral(low: number, width: number): number {
  const high = low + width;
  const middle = low + 0.5 * width;
  if (width * (Math.abs(middle) + 2) < 1) {
    // The Hermite series about the middle avoids cancellation; the first term left out is below 1e-7.
    const m2 = middle * middle;
    const w2 = width * width;
    const sixth = (((m2 - 15) * m2 + 45) * m2 - 15) / 322560;
    const series = 1 + w2 * ((m2 - 1) / 24 + w2 * (((m2 - 6) * m2 + 3) / 1920 + w2 * sixth));
    const toPeak = low > 0 ? -0.5 * width : high < 0 ? 0.5 * width : -middle;
    return width * series * Math.exp(toPeak * (middle + 0.5 * toPeak));
  }
  if (low >= 0) return fallingIntegral(low, width);
  if (high <= 0) return fallingIntegral(-high, width);
  return fallingIntegral(0, -low) + fallingIntegral(0, high);
}
