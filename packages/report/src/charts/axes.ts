import * as Plot from "@observablehq/plot";
import type { Content } from "../html.js";
import { brief, powerOfTen, scientific, trimmed } from "../numbers.js";

export interface Axis {
  readonly title: Content;
  readonly domain: readonly [number, number];
  /** About this many positions, with their labels. */
  readonly ticks: (count: number) => Map<number, string>;
}

type Values = readonly (number | null)[];

/** Beyond this, the width of a range would overflow. */
const LARGEST = 1e300;

/** The range of the finite values, with `padding` of its width more at each end. It is never empty. */
export function extent(values: Values, padding = 0, least = 0): [number, number] {
  const finite = values.filter((value): value is number => value !== null && Math.abs(value) < LARGEST);
  if (finite.length === 0) return [0, 1];
  const [low, high] = [finite.reduce((a, b) => Math.min(a, b)), finite.reduce((a, b) => Math.max(a, b))];
  const isFlat = high - low <= 1e-9 * Math.abs(high);
  const margin = isFlat ? least || Math.abs(high) / 10 || 1 : padding * (high - low);
  return [low - margin, high + margin];
}

function roundValues([low, high]: readonly [number, number], count: number): number[] {
  const rough = (high - low) / count;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * ([1, 2, 5].find((factor) => factor * unit * 1.3 >= rough) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step);
}

const compact = (label: string): string => label.replaceAll("\u202f", "").replace(/^(−?)1×/, "$1");

export function linearAxis(title: Content, domain: readonly [number, number]): Axis {
  const ticks = (count: number): Map<number, string> =>
    new Map(roundValues(domain, count).map((value) => [value, compact(brief(value, 11))]));
  return { title, domain, ticks };
}

/** Positions are log₁₀ of the labels, so the values need not fit in a double. */
export function logAxis(title: Content, domain: readonly [number, number]): Axis {
  const [low, high] = domain;
  const base = Math.floor(low);
  const ticks = (count: number): Map<number, string> => {
    if (high - low >= 2.2) {
      const powers = roundValues(domain, Math.min(count, high - low)).map(Math.round);
      return new Map(
        powers.map((power) => [power, power === 0 || power === 1 ? String(10 ** power) : powerOfTen(power)]),
      );
    }
    const series = count >= 3 * (high - low) ? [1, 2, 5] : count >= 2 * (high - low) - 1 ? [1, 3] : [1];
    const factors =
      high - low < 0.8
        ? roundValues([10 ** (low - base), 10 ** (high - base)], count)
        : [1, 10, 100, 1000].flatMap((power) => series.map((factor) => factor * power));
    const logs = factors.map((factor) => base + Math.log10(factor)).filter((log) => log >= low && log <= high);
    return new Map(logs.map((log) => [log, compact(trimmed(scientific(log, 1, high - low < 0.01 ? 9 : 4)))]));
  };
  return { title, domain, ticks };
}

const MOST_LABEL = 16;

/** Positions are the labels' numbers. */
export function ordinalAxis(title: Content, labels: readonly string[]): Axis {
  const cut = labels.map((label) => (label.length > MOST_LABEL ? `${label.slice(0, MOST_LABEL - 1)}…` : label));
  const ticks = (count: number): Map<number, string> =>
    new Map([...cut.entries()].filter(([k]) => k % Math.ceil(cut.length / (1.5 * count)) === 0));
  return { title, domain: [-0.5, labels.length - 0.5], ticks };
}

/** A line through the values, broken where one is missing. */
export function curve(xs: Values, ys: Values, options: Plot.LineOptions): Plot.Line {
  return Plot.line(
    ys.map((y, k) => [xs[k], y]),
    options,
  );
}

export function band(xs: Values, lows: Values, highs: Values, fill: string, fillOpacity = 0.16): Plot.Area {
  return Plot.areaY([...xs.keys()], { x: [...xs], y1: [...lows], y2: [...highs], fill, fillOpacity });
}

export function clamped(values: Values, [low, high]: readonly [number, number]): Values {
  return values.map((value) => (value === null ? null : Math.min(Math.max(value, low), high)));
}
