import { type Content, type Markup, markup } from "../html.js";

const swatch = (shape: Markup): Markup => markup`<svg width="24" height="12" aria-hidden="true">${shape}</svg>`;

export const lineKey = (stroke: string, width = 2, dashes = "none"): Markup =>
  swatch(markup`<path d="M0 6H24" stroke="${stroke}" stroke-width="${width}" stroke-dasharray="${dashes}"/>`);

export const areaKey = (fill: string, opacity = 0.16): Markup =>
  swatch(markup`<rect width="24" height="12" fill="${fill}" fill-opacity="${opacity}"/>`);

export const glyphKey = (glyph: string, fill: string): Markup => markup`<b style="color:${fill}">${glyph}</b> `;

/** Each entry is a key and its meaning; `false` stands for one that does not apply. */
export function legend(...entries: readonly (readonly [Markup, Content] | false)[]): Markup {
  return markup`<ul class="legend">${entries.map((entry) => entry && markup`<li>${entry}</li>`)}</ul>`;
}
