import type { Result } from "@girsanov/estimators";
import type { Field, Transitions } from "@girsanov/estimators/internal";
import * as Plot from "@observablehq/plot";
import { clamped, curve, linearAxis } from "../charts/axes.js";
import { colour, figure, figures } from "../charts/chart.js";
import { areaKey, glyphKey, legend, lineKey } from "../charts/legend.js";
import { type Content, markup } from "../html.js";
import { typeset } from "../math/typeset.js";
import { amount, brief, counted } from "../numbers.js";
import { note, section, table } from "../page.js";

const [EVENT, INK, SHADE, PAGE] = ["var(--event)", "var(--ink)", "var(--typical)", "var(--page)"];
/** Orange is the event's. */
const colourOf = (channel: number): string => colour([0, 2, 3, 4, 5, 6, 7][channel % 7]);
const CONTOURS = 12;
/** A potential's walls rise so steeply that contours up to their top would leave none for the wells. */
const WALLS = 0.15;

function contours({ x, y }: Transitions, { columns, values }: Field, options: Plot.ContourOptions): Plot.Markish {
  const [width, height] = [columns, values.length / columns];
  // Plot wants the edges of cells around the nodes. Contours close out there, and are clipped.
  const [dx, dy] = [(x.max - x.min) / (width - 1) / 2, (y.max - y.min) / (height - 1) / 2];
  const edges = { x1: x.min - dx, x2: x.max + dx, y1: y.min - dy, y2: y.max + dy };
  return Plot.contour([...values], { width, height, ...edges, clip: true, ...options });
}

/** Layers of one shade, which pile up in a potential's wells, and where a score is high. */
function backgroundOf(transitions: Transitions): { mark: Plot.Markish; meaning: string } | undefined {
  if (!transitions.background) return undefined;
  const { kind, columns } = transitions.background;
  const isPotential = kind === "potential";
  const values = transitions.background.values.map((value) => (value !== null && isPotential ? -value : value));
  const sorted = Float64Array.from(values.filter((value) => value !== null)).sort();
  const [low, high] = [sorted[isPotential ? Math.floor(WALLS * sorted.length) : 0], sorted.at(-1)!];
  if (!(high > low)) return undefined;
  const spacing = (high - low) / CONTOURS;
  const thresholds = Array.from({ length: CONTOURS }, (_, k) => low + (k + 0.5) * spacing);
  const style = { fill: SHADE, fillOpacity: 0.035, stroke: SHADE, strokeOpacity: 0.35, strokeWidth: 0.6 };
  return {
    mark: contours(transitions, { columns, values }, { thresholds, ...style }),
    meaning: isPotential
      ? `the potential, shaded in its wells; contours ${brief(spacing, 2)} apart`
      : "the score, shaded where it is high",
  };
}

const outside = ({ columns, values }: Field, other: Field): Field => ({
  columns,
  values: values.map((value, k) => value && Math.min(value, -(other.values[k] ?? 0))),
});

const percent = (fraction: number): string => (fraction < 0.005 ? "under 1%" : `${Math.round(100 * fraction)}%`);

/** The stage at which a channel's mean is the furthest from the nearest other's. Its label goes there. */
function landmarksOf({ x, y, channels }: Transitions): [number, number][] {
  const centres = channels.map(({ centre }) => centre.x.map((u, k): [number, number] => [u!, centre.y[k]!]));
  return centres.map((own) => {
    const gapAt = ([u, v]: readonly number[]): number =>
      Math.min(
        ...centres
          .flatMap((other) => (other === own ? [] : other))
          .map(([p, q]) => Math.hypot((u - p) / (x.max - x.min), (v - q) / (y.max - y.min))),
      );
    return own.slice(2, -3).reduce((best, point) => (gapAt(point) > gapAt(best) ? point : best));
  });
}

function channelTable(transitions: Transitions): Content {
  const { x, y, channels } = transitions;
  const landmarks = landmarksOf(transitions);
  const place = (axis: Transitions["x"], value: number): Content => {
    const unit = 10 ** Math.floor(Math.log10((axis.max - axis.min) / 20));
    return [typeset(axis.formula!), ` ≈ ${brief(unit * Math.round(value / unit), 6)}`];
  };
  return table(
    ["Channel", "Share", "By way of", "Duration"],
    channels.map(({ share, error, duration }, k) => [
      [lineKey(colourOf(k), 3), ` ${k + 1}`],
      `${percent(share)} ± ${Math.max(1, Math.round(100 * error))}%`,
      [x.formula !== null && [place(x, landmarks[k][0]), ", "], place(y, landmarks[k][1])],
      brief(duration, 2),
    ]),
  );
}

export function transitionsSection({ details, problem, method, log10, steps }: Result): Content {
  const transitions = details?.transitions;
  const isMissed = details && method === "ensemble" && log10 !== null && steps > 0;
  if (!transitions)
    return (
      isMissed &&
      section("Transition paths", note("None are drawn: too few paths stopped in the replicas that were traced."))
    );
  const { x, y, weighedBy, event, stop, channels, traced, effective, isCutShort } = transitions;
  const [isPlane, isSplit, background] = [x.formula !== null, channels.length > 1, backgroundOf(transitions)];
  const [across, up] = [x, y].map(({ min, max }) => [min, max] as const);
  const isSeen = (field?: Field): field is Field => field?.values.some((value) => value !== null && value > 0) ?? false;
  const [goal, rest] = isSeen(event)
    ? [event, stop && outside(stop, event)]
    : problem?.probability === undefined
      ? [stop]
      : [undefined, stop];
  const region = (field: Field | undefined, stroke: string): Plot.Markish =>
    isSeen(field)
      ? contours(transitions, field, { thresholds: [0], fill: stroke, fillOpacity: 0.16, stroke, strokeWidth: 1.5 })
      : null;
  const line = (path: Transitions["channels"][number]["centre"], options: Plot.LineOptions): Plot.Markish =>
    curve(clamped(path.x, across), clamped(path.y, up), options);
  const picture = figure({
    label: isPlane ? "Transition paths in a plane" : "Transition paths over time",
    full: true,
    tall: isPlane,
    x: linearAxis(x.formula === null ? "time, from the arrival" : typeset(x.formula), across),
    y: linearAxis(typeset(y.formula), up),
    marks: () => [
      backgroundOf(transitions)?.mark,
      region(rest, INK),
      region(goal, EVENT),
      ...channels.flatMap(({ paths }, k) =>
        paths.map((path) =>
          line(path, { stroke: colourOf(k), strokeWidth: 0.9, strokeOpacity: isPlane && isSplit ? 0.5 : 0.7 }),
        ),
      ),
      // A mean of paths that fan out, or of long and short waits, would look like none of them.
      ...(isPlane && isSplit ? channels : []).flatMap(({ centre }, k) => [
        line(centre, { stroke: PAGE, strokeWidth: 6, strokeOpacity: 0.8, curve: "catmull-rom" }),
        line(centre, { stroke: colourOf(k), strokeWidth: 3, curve: "catmull-rom" }),
      ]),
      isPlane
        ? Plot.dot(
            channels.map(({ centre }) => [centre.x[0], centre.y[0]]),
            { fill: INK, stroke: PAGE, r: 5 },
          )
        : null,
      isSplit
        ? Plot.text(landmarksOf(transitions), {
            text: channels.map(({ share }) => percent(share)),
            ...{ fill: INK, stroke: PAGE, strokeWidth: 5, fontSize: 16, fontWeight: 650, dy: -14 },
          })
        : null,
    ],
  });
  const keys = legend(
    [lineKey(colourOf(0), 1), "transition path"],
    isPlane && isSplit && [lineKey(colourOf(0), 3), "mean of a channel"],
    isPlane && [glyphKey("●", INK), "where they set out"],
    isSeen(goal) && [areaKey(EVENT, 0.4), goal === event ? "the event" : "where paths stop"],
    isSeen(rest) && [areaKey(INK, 0.3), goal ? "other stops" : "where paths stop"],
    background !== undefined && [areaKey(SHADE, 0.3), background.meaning],
  );
  return markup`<div class="together">${section(
    "Transition paths",
    keys,
    figures(picture),
    isSplit && channelTable(transitions),
    note([
      `Each path runs from when it last left the start's basin until it arrives. They are picked in proportion to their ${weighedBy === "answer" ? "part of the answer" : "chance"}. `,
      !isSplit && `The median one takes ${brief(channels[0].duration, 2)} units of time. `,
      !isSplit && isPlane && "No separate channels stand out, though small or overlapping ones would not. ",
      isSplit && "The shares are rough, and their errors are two standard deviations. Durations are medians. ",
      `All this comes from ${counted(traced, "weighted path")}, worth ${amount(effective)} of equal weight, which are no part of the estimate.`,
      isCutShort && markup` <b>Tracing was cut short, so slow paths count for too little.</b>`,
    ]),
  )}</div>`;
}
