const BASE = 2 ** 400;
const LOG_BASE = 400 * Math.LN2;
const [LEAST, MOST] = [2 ** -200, 2 ** 200];
const INVERSE_POWERS = [1, 2 ** -400, 2 ** -800];
/** A number with this exponent stands for infinity, and one with its negative for an infinitesimal. */
export const ENDLESS = 2 ** 26;

/**
 * Numbers that are not negative and neither overflow nor underflow: entry i is `digits[i]`·2^(400·`exponents[i]`).
 * They have the range of logs, and a sum needs no exponential.
 */
export class WideArray {
  readonly digits: Float64Array;
  readonly exponents: Int32Array;

  constructor(length: number) {
    this.digits = new Float64Array(length);
    this.exponents = new Int32Array(length);
  }

  static of(values: Float64Array): WideArray {
    const wide = new WideArray(values.length);
    for (let i = 0; i < values.length; i++) wide.set(i, values[i], 0);
    return wide;
  }

  static ofLogs(logs: Float64Array): WideArray {
    const wide = new WideArray(logs.length);
    for (let i = 0; i < logs.length; i++) {
      const exponent = Math.round(logs[i] / LOG_BASE);
      if (logs[i] !== -Infinity) wide.set(i, Math.exp(logs[i] - exponent * LOG_BASE), exponent);
    }
    return wide;
  }

  /** Stores digits within 2^±200, so that a product of two entries is a double. */
  set(i: number, digits: number, exponent: number): void {
    for (; digits > MOST && digits < Infinity; exponent++) digits /= BASE;
    for (; digits < LEAST && digits > 0; exponent--) digits *= BASE;
    this.digits[i] = digits;
    this.exponents[i] = digits === 0 ? 0 : exponent;
  }

  /** Adds a product of two entries. Call `tidy` before the sum is itself a factor. */
  add(i: number, digits: number, exponent: number): void {
    const rise = exponent - this.exponents[i];
    if (rise === 0) this.digits[i] += digits;
    else if (digits === 0) return;
    else if (rise > 0 || this.digits[i] === 0) {
      this.digits[i] = digits + (rise === 1 || rise === 2 ? this.digits[i] * INVERSE_POWERS[rise] : 0);
      this.exponents[i] = exponent;
    } else if (rise >= -2) this.digits[i] += digits * INVERSE_POWERS[-rise];
  }

  /** Adds a[j]·b[k] to entry i. */
  addProduct(i: number, a: WideArray, j: number, b: WideArray, k: number): void {
    this.add(i, a.digits[j] * b.digits[k], a.exponents[j] + b.exponents[k]);
  }

  tidy(i: number): void {
    this.set(i, this.digits[i], this.exponents[i]);
  }

  /** Divides entry i by by[k]. */
  divide(i: number, by: WideArray, k: number): void {
    this.set(i, this.digits[i] / by.digits[k], this.exponents[i] - by.exponents[k]);
  }

  values(): Float64Array {
    return this.digits.map((digits, i) => {
      const half = 2 ** (200 * this.exponents[i]);
      return digits * half * half;
    });
  }

  /** The logs, after taking `offset` from every exponent. */
  logs(offset = 0): Float64Array {
    return this.digits.map((digits, i) => {
      const exponent = this.exponents[i] - offset;
      if (digits === 0) return -Infinity;
      return Math.abs(exponent) > ENDLESS / 2 ? exponent * Infinity : Math.log(digits) + exponent * LOG_BASE;
    });
  }
}
