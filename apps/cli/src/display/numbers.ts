/** sign·10^log10 to this many significant digits, also beyond the range of a double. */
export function fromLog(log10: number, sign: number, digits: number): string {
  if (log10 >= -3 && log10 < digits) return (sign * 10 ** log10).toPrecision(digits);
  const whole = Math.floor(log10);
  const [mantissa, carry] = (10 ** (log10 - whole)).toExponential(digits - 1).split("e");
  return `${sign < 0 ? "-" : ""}${mantissa}e${whole + Number(carry)}`;
}

/** Enough digits to show the error's first two. */
export function digitsFor(relativeError: number | null): number {
  return Math.min(Math.max(Math.ceil(1.3 - Math.log10(relativeError ?? 1)), 3), 13);
}

export function percent(fraction: number): string {
  return `${Number((100 * fraction).toPrecision(2))}%`;
}

export function whole(count: number): string {
  return count < 1e7 ? String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ",") : fromLog(Math.log10(count), 1, 2);
}
