import type { Sweep, SweepRow } from "@girsanov/estimators";
import * as Plot from "@observablehq/plot";
import { curve, extent, linearAxis, logAxis, ordinalAxis } from "../charts/axes.js";
import { colour, figure } from "../charts/chart.js";
import { glyphKey, legend, lineKey } from "../charts/legend.js";
import type { Content, Markup } from "../html.js";
import { typeset } from "../math/typeset.js";
import { percentage } from "../numbers.js";
import { toneOf } from "../verdict.js";

/** Each kind of point: its glyph in the legend, its meaning, and how it is drawn. */
const KINDS = {
  positive: { glyph: "●", meaning: "estimate", symbol: "circle", isFilled: true },
  negative: { glyph: "■", meaning: "negative, drawn by its magnitude", symbol: "square", isFilled: true },
  doubtful: { glyph: "○", meaning: "unconverged, or with a warning", symbol: "circle", isFilled: false },
  doubtfulNegative: {
    glyph: "□",
    meaning: "negative, and unconverged or with a warning",
    symbol: "square",
    isFilled: false,
  },
  unreliable: { glyph: "◇", meaning: "unreliable: do not use", symbol: "diamond2", isFilled: false },
  bound: { glyph: "▽", meaning: "no hit: an upper bound", symbol: "triangle2", isFilled: false },
  missing: { glyph: "×", meaning: "failed, zero or no estimate", symbol: "times", isFilled: false },
} as const;
const DASHES = ["none", "6 3", "2 3"];

interface Point {
  readonly kind: keyof typeof KINDS;
  readonly x: number;
  readonly y: number | null;
  /** Only where the diagnostics accept it. The lower end is `null` where the interval holds zero. */
  readonly interval?: readonly [number | null, number];
  /** The sign, where a line may pass through the point. */
  readonly branch?: number;
}

function pointOf({ result }: SweepRow, x: number): Point {
  if (result?.upperBound !== undefined) return { kind: "bound", x, y: Math.log10(result.upperBound) };
  if (!result || result.log10 === null) return { kind: "missing", x, y: null };
  const { log10: y, sign, log10Interval, status } = result;
  if (status === "unreliable") return { kind: "unreliable", x, y };
  const kinds =
    toneOf(result) === "good" ? (["positive", "negative"] as const) : (["doubtful", "doubtfulNegative"] as const);
  return { kind: kinds[sign > 0 ? 0 : 1], x, y, interval: log10Interval ?? undefined, branch: sign };
}

function marksOf(points: readonly Point[], index: number, floor: number): Plot.Markish[] {
  const [stroke, xs] = [colour(index), points.map(({ x }) => x)];
  const line = { stroke, strokeWidth: 1.6, strokeDasharray: dashesOf(index) };
  const branches = [1, -1].map((sign) => points.map(({ y, branch }) => (branch === sign ? y : null)));
  const bars = points.flatMap(({ x, interval }) =>
    interval ? [{ x, low: interval[0] ?? floor, high: interval[1] }] : [],
  );
  return [
    ...branches.map((ys) => curve(xs, ys, line)),
    Plot.link(bars, { x: "x", y1: "low", y2: "high", stroke, strokeWidth: 1.6, marker: "tick" }),
    ...Object.entries(KINDS).map(([kind, { symbol, isFilled }]) =>
      Plot.dot(
        points.filter((point) => point.kind === kind).map(({ x, y }) => [x, y ?? floor]),
        {
          symbol,
          stroke,
          fill: isFilled ? stroke : "var(--page)",
          r: kind === "positive" ? 2.6 : 4.5,
          rotate: kind === "bound" ? 180 : 0,
        },
      ),
    ),
  ];
}

const dashesOf = (index: number): string => DASHES[Math.floor(index / 8) % DASHES.length];

/** The first parameter that varies runs along the axis, and each setting of the others has a curve. */
export function sweepFigure({ vary, rows }: Sweep, question: Content): Markup {
  const names = Object.keys(vary);
  const along = names.find((name) => vary[name].length > 1) ?? names[0];
  const isNumeric = vary[along].every((value) => Number.isFinite(Number(value)));
  const curves = new Map<string, Point[]>();
  for (const row of rows) {
    const label = names.flatMap((name) => (name === along ? [] : `${name} = ${row.values[name]}`)).join(", ");
    const value = row.values[along];
    if (!curves.has(label)) curves.set(label, []);
    curves.get(label)!.push(pointOf(row, isNumeric ? Number(value) : vary[along].indexOf(value)));
  }
  const lines = [...curves.values()].map((points) => points.sort((a, b) => a.x - b.x));
  const all = lines.flat();
  const [xs, ys] = [all.map(({ x }) => x), all.flatMap(({ y, interval = [] }) => [y, ...interval])];
  const domain = extent(ys, 0.08, 0.5);
  const yAxis = logAxis([all.some(({ branch }) => branch === -1) && "magnitude of ", question], domain);
  const confidence = rows.find(({ result }) => result)?.result?.confidence;
  return figure({
    label: "The estimates against the parameter, on a log scale",
    full: true,
    x: isNumeric ? linearAxis(typeset(along), extent(xs, 0.03)) : ordinalAxis(typeset(along), vary[along].map(String)),
    y: all.some(({ y }) => y !== null) ? yAxis : { ...yAxis, ticks: () => new Map() },
    marks: () => lines.flatMap((points, k) => marksOf(points, k, domain[0])),
    legend: [
      names.length > 1 &&
        legend(...[...curves.keys()].map((label, k) => [lineKey(colour(k), 2, dashesOf(k)), label] as const)),
      legend(
        ...Object.entries(KINDS).map(
          ([kind, { glyph, meaning }]) =>
            all.some((point) => point.kind === kind) && ([glyphKey(glyph, "var(--ink)"), meaning] as const),
        ),
      ),
    ],
    caption:
      confidence &&
      `Bars are ${percentage(confidence, 12)} intervals, and may be smaller than their points. One that reaches the axis holds zero. The points share a seed, so their errors are correlated.`,
  });
}
