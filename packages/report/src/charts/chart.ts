import * as Plot from "@observablehq/plot";
import { parseHTML } from "linkedom";
import { type Content, Markup, markup } from "../html.js";
import type { Axis } from "./axes.js";

export interface Chart {
  /** What the picture shows, for those who cannot see it. */
  readonly label: string;
  readonly title?: Content;
  readonly x: Axis;
  readonly y: Axis;
  readonly marks: () => Plot.Markish[];
  readonly legend?: Content;
  readonly caption?: Content;
  /** Takes both columns of a wide page. */
  readonly full?: boolean;
  /** For a plane, whose axes deserve about the same room. */
  readonly tall?: boolean;
}

const FONT_SIZE = 14;
/** An upper bound on the mean width of a tick's characters. */
const CHARACTER_WIDTH = 0.56 * FONT_SIZE;
// A page with no scripts cannot redraw, and text shrinks with its picture. So a full chart is drawn at both sizes.
const [NARROW, WIDE] = [
  { width: 400, height: 270 },
  { width: 860, height: 340 },
];

export const colour = (index: number): string => `var(--c${index % 8})`;

const widthOf = (labels: readonly string[]): number =>
  CHARACTER_WIDTH * Math.max(0, ...labels.map(({ length }) => length));

function draw({ label, x, y, marks, tall }: Chart, size: typeof NARROW, className: string): Markup {
  const yTicks = y.ticks(6);
  const marginLeft = 14 + widthOf([...yTicks.values()]);
  const room = size.width - marginLeft - 20;
  const pixels = room / (x.domain[1] - x.domain[0]);
  const fits = (ticks: Map<number, string>): boolean =>
    [...ticks].every(
      ([at, text], k, all) => k === 0 || (at - all[k - 1][0]) * pixels >= widthOf([text + all[k - 1][1]]) / 2 + 12,
    );
  const xTicks = [Math.round(room / 65), 6, 4, 3, 2].map((count) => x.ticks(count)).find(fits) ?? x.ticks(1);
  const scale = ({ domain }: Axis, ticks: Map<number, string>): Plot.ScaleOptions => ({
    type: "linear",
    domain,
    label: null,
    ticks: [...ticks.keys()],
    tickFormat: (value: number) => ticks.get(value),
    tickSize: 0,
    tickPadding: 8,
  });
  const svg = Plot.plot({
    width: size.width,
    height: Math.round(size.height * (tall ? 1.35 : 1)),
    document: parseHTML("<html></html>").document,
    marginLeft,
    marginRight: Math.max(12, widthOf([...xTicks.values()].slice(-1)) / 2),
    marginTop: 10,
    marginBottom: 26,
    x: scale(x, xTicks),
    y: scale(y, yTicks),
    marks: [
      Plot.ruleY([...yTicks.keys()], { stroke: "var(--rule)" }),
      Plot.ruleX([...xTicks.keys()], { stroke: "var(--rule)", strokeOpacity: 0.5 }),
      Plot.frame({ anchor: "bottom", strokeOpacity: 0.6 }),
      ...marks(),
    ],
  });
  svg.querySelector("style")?.remove();
  const attributes = { class: `chart ${className}`, role: "img", "aria-label": label, "font-size": String(FONT_SIZE) };
  for (const [name, value] of Object.entries(attributes)) svg.setAttribute(name, value);
  return new Markup(svg.outerHTML);
}

export function figure(chart: Chart): Markup {
  const { title, x, y, legend, caption, full } = chart;
  const pictures = full ? [draw(chart, WIDE, "wide"), draw(chart, NARROW, "narrow")] : draw(chart, NARROW, "");
  return markup`<figure class="${full && "full"}">${title && markup`<h3>${title}</h3>`}
<div class="axis">${y.title}</div>${pictures}<div class="axis x">${x.title}</div>
${legend}${caption && markup`<figcaption>${caption}</figcaption>`}</figure>`;
}

export const figures = (...items: readonly Content[]): Markup => markup`<div class="figures">${items}</div>`;
