const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

export function powerOfTen(exponent: number): string {
  const digits = BigInt(exponent).toString();
  return `10${digits.replace("-", "⁻").replace(/\d/g, (digit) => SUPERSCRIPTS[Number(digit)])}`;
}

/** sign·10^log10 to this many significant digits, also beyond the range of a double. */
export function scientific(log10: number, sign: number, digits: number): string {
  const minus = sign < 0 ? "−" : "";
  const floor = Math.floor(log10);
  const [mantissa, carry] = (10 ** (log10 - floor)).toExponential(digits - 1).split("e");
  const exponent = floor + Number(carry);
  if (exponent < -3 || exponent > Math.max(3, digits - 1))
    return `${minus}${mantissa}\u202f×\u202f${powerOfTen(exponent)}`;
  return minus + Number(`${mantissa}e${exponent}`).toFixed(Math.max(0, digits - 1 - exponent));
}

/** Without trailing zeros, and a dash for what is not known. */
export function brief(value: number | null | undefined, digits = 3): string {
  if (value === null || value === undefined || !Number.isFinite(value)) return "–";
  return value === 0 ? "0" : trimmed(scientific(Math.log10(Math.abs(value)), Math.sign(value), digits));
}

export function trimmed(text: string): string {
  return text.replace(/(\.\d*?)0+(?!\d)/, "$1").replace(/\.(?!\d)/, "");
}

export const percentage = (fraction: number, digits = 2): string => `${brief(100 * fraction, digits)}%`;

export const amount = (count: number): string =>
  count < 1e7 ? Math.round(count).toLocaleString("en-US") : brief(count, 2);

export const counted = (count: number, noun: string): string => `${amount(count)} ${noun}${count === 1 ? "" : "s"}`;
