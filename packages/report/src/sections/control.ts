import type { Result } from "@girsanov/estimators";
import type { Shifts } from "@girsanov/estimators/internal";
import * as Plot from "@observablehq/plot";
import { band, curve, extent, linearAxis } from "../charts/axes.js";
import { colour, figure, figures } from "../charts/chart.js";
import { areaKey, legend, lineKey } from "../charts/legend.js";
import type { Content, Markup } from "../html.js";
import { typeset } from "../math/typeset.js";
import { brief } from "../numbers.js";
import { section } from "../page.js";

/** A few extreme cells, as beside a threshold near the horizon, would leave all the others pale. */
const SATURATED = 0.05;

function mapFigure({ start = 0, times, noises, map: { state, min, max, cells } }: Shifts): Markup {
  const [halfSpan, height] = [times[0] - start, (max - min) / cells[0].length];
  const boxes = cells.flatMap((column, k) =>
    column.flatMap((u, j) => (u === null ? [] : [{ u, t: times[k], x: min + j * height }])),
  );
  const sizes = boxes.map(({ u }) => Math.abs(u)).sort((a, b) => b - a);
  const top = sizes[Math.floor(SATURATED * sizes.length)] || sizes[0] || 1;
  const fillOf = (u: number): string => colour(u < 0 ? 1 : 0);
  const opacityOf = (u: number): number => 0.06 + 0.94 * Math.min(1, Math.abs(u) / top);
  const [least, most] = [Math.min(...boxes.map(({ u }) => u)), Math.max(...boxes.map(({ u }) => u))];
  const keys = [-1, -0.5, 0, 0.5, 1]
    .map((part) => part * top)
    .filter((u) => u === 0 || (u < 0 ? least <= u / 10 : most >= u / 10));
  return figure({
    label: "The shift by time and state",
    title: "Over time and state",
    x: linearAxis("time", [start, times.at(-1)! + halfSpan]),
    y: linearAxis(typeset(state), [min, max]),
    marks: () => [
      Plot.rect(boxes, {
        x1: ({ t }: { t: number }) => t - halfSpan,
        x2: ({ t }: { t: number }) => t + halfSpan,
        y1: "x",
        y2: ({ x }: { x: number }) => x + height,
        fill: { value: boxes.map(({ u }) => fillOf(u)), scale: null },
        fillOpacity: { value: boxes.map(({ u }) => opacityOf(u).toFixed(2)), scale: null },
        shapeRendering: "crispEdges",
      }),
    ],
    legend: legend(...keys.map((u) => [areaKey(fillOf(u), opacityOf(u)), brief(u, 2)] as const)),
    caption: [
      "The mean shift of ",
      typeset(noises[0].name),
      " where the controlled paths went. Larger shifts than the legend's take its strongest shade.",
    ],
  });
}

function timeFigure({ start = 0, times, noises }: Shifts): Markup {
  const colourOf = (k: number): string => colour(k === 0 ? 0 : k + 1);
  return figure({
    label: "The shift by time",
    title: "Over time",
    x: linearAxis("time", [start, times.at(-1)! + times[0] - start]),
    y: linearAxis(
      ["shift ", typeset("u")],
      extent([0, ...noises.flatMap(({ low, mean, high }) => [...low, ...mean, ...high])], 0.05),
    ),
    marks: () =>
      noises.flatMap(({ mean, low, high }, k) => [
        band(times, low, high, colourOf(k)),
        curve(times, mean, { stroke: colourOf(k), strokeWidth: 2, marker: times.length < 8 ? "dot" : undefined }),
      ]),
    legend: legend(...noises.map(({ name }, k) => [lineKey(colourOf(k)), typeset(name)] as const)),
    caption: [
      "Paths are driven by ",
      typeset("dW + u * dt"),
      ". The line is the mean shift, and the band holds the middle 80%.",
    ],
  });
}

export function controlSection({ details }: Result): Content {
  return details?.shifts && section("Control", figures(mapFigure(details.shifts), timeFigure(details.shifts)));
}
