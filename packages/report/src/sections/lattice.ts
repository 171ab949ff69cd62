import type { Result } from "@girsanov/estimators";
import * as Plot from "@observablehq/plot";
import { linearAxis } from "../charts/axes.js";
import { colour, figure, figures } from "../charts/chart.js";
import { glyphKey, legend } from "../charts/legend.js";
import { type Content, markup } from "../html.js";
import { typeset } from "../math/typeset.js";
import { note, section } from "../page.js";

const [LOW, HIGH] = [colour(0), colour(1)];
/** Cells of one shade are drawn as one shape, which keeps the page small. */
const SHADES = 8;
const TITLES = { typical: "A typical path", rare: "A path to the event" };

export function latticeSection({ details }: Result): Content {
  if (!details?.lattice) return undefined;
  const { name, sizes, times, pictures } = details.lattice;
  const values = pictures.flatMap(({ cells }) => cells.flat()).filter((value) => value !== null);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const [middle, reach] = [(least + most) / 2, (most - least) / 2 || 1];
  const isPlane = sizes.length === 2;
  const siteAt = (part: number, size: number): number => 0.5 + part * size;
  const drawn = pictures.map(({ kind, cells }) => {
    const across = (k: number): number => (isPlane ? siteAt(k / cells.length, sizes[0]) : times[k]);
    const up = (l: number): number => siteAt(l / cells[0].length, sizes.at(-1)!);
    const byShade = new Map<number, number[][][][]>();
    cells.forEach((column, k) =>
      column.forEach((value, l) => {
        const shade = Math.round((SHADES * ((value ?? middle) - middle)) / reach);
        const corners = [0, 0, 1, 1, 0].map((right, c) => [across(k + right), up(l + [0, 1, 1, 0, 0][c])]);
        if (!byShade.get(shade)?.push([corners])) byShade.set(shade, [[corners]]);
      }),
    );
    return figure({
      label: `${TITLES[kind]}, site by site`,
      title: TITLES[kind],
      tall: true,
      x: linearAxis(isPlane ? "first subscript" : "time", [across(0), across(cells.length)]),
      y: linearAxis(isPlane ? "second subscript" : "site", [up(0), up(cells[0].length)]),
      marks: () =>
        [...byShade].map(([shade, coordinates]) =>
          Plot.geo(
            { type: "MultiPolygon", coordinates },
            {
              fill: shade < 0 ? LOW : HIGH,
              fillOpacity: Math.abs(shade) / SHADES,
            },
          ),
        ),
    });
  });
  const shown = (value: number): string => String(Number(value.toPrecision(3))).replace("-", "−");
  return markup`<div class="together">${section(
    "Lattice",
    legend(
      [glyphKey("■", LOW), shown(least)],
      [glyphKey("□", "var(--ink)"), shown(middle)],
      [glyphKey("■", HIGH), shown(most)],
    ),
    figures(drawn),
    note([
      "The colour is ",
      typeset(name),
      isPlane ? " at the horizon." : ".",
      " These paths are an illustration, and no part of the estimate.",
    ]),
  )}</div>`;
}
