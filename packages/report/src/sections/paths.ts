import type { Result } from "@girsanov/estimators";
import type { Boundary, PathPanel, Paths } from "@girsanov/estimators/internal";
import * as Plot from "@observablehq/plot";
import { band, clamped, curve, extent, linearAxis } from "../charts/axes.js";
import { colour, figure, figures } from "../charts/chart.js";
import { glyphKey, legend, lineKey } from "../charts/legend.js";
import { type Content, type Markup, markup } from "../html.js";
import { typeset } from "../math/typeset.js";
import { amount, counted } from "../numbers.js";
import { note, section } from "../page.js";

const [TYPICAL, CONTROLLED, EVENT, INK] = ["var(--typical)", colour(0), "var(--event)", "var(--ink)"];
const [FOUND, MISSED] = [colour(2), colour(5)];
/** Missed paths are dashed too, for those who cannot tell the colours apart. */
const MISSED_DASHES = "4 2";

/** An event at any time is a shaded region. One at the horizon is a bar there. */
function boundaryMarks(boundary: Boundary, times: readonly number[], domain: [number, number]): Plot.Markish[] {
  const { side, ever } = boundary;
  const values = clamped(boundary.values, domain);
  const edge = domain[side === "above" ? 1 : 0];
  const bar = { x: (t: number) => t, y1: () => values.at(-1), y2: () => edge, strokeWidth: 9, strokeOpacity: 0.35 };
  return [
    side && ever ? band(times, values, Array<number>(times.length).fill(edge), EVENT, 0.12) : null,
    side && !ever ? Plot.ruleX(times.slice(-1), { ...bar, stroke: EVENT }) : null,
    curve(times, values, { stroke: EVENT, strokeWidth: 1.5, strokeDasharray: ever ? undefined : "5 4" }),
  ];
}

function panelFigure(panel: PathPanel, { times, found: grid }: Paths, marksHits: boolean, full: boolean): Markup {
  const { typical, controlled, found = [], centres, boundaries, ofParticles } = panel;
  const drawn = [...typical, ...controlled, ...found, ...centres, ...boundaries].flatMap(({ values }) => values);
  const domain = extent(drawn, 0.07);
  const pathMarks = (paths: PathPanel["typical"], stroke: string): Plot.Markish[] => [
    ...paths.map(({ values }) =>
      curve(times, clamped(values, domain), { stroke, strokeWidth: 1, strokeOpacity: 0.55 }),
    ),
    Plot.dot(
      paths.filter(({ hit }) => hit && marksHits).map(({ values }) => [times.at(-1), values.at(-1)]),
      { fill: stroke, r: 2.8 },
    ),
  ];
  return figure({
    label: "Paths over time",
    full,
    x: linearAxis("time", extent(times)),
    y: linearAxis(
      [
        typeset(panel.formula),
        ofParticles && ` of particles in one system${controlled.length + found.length > 0 ? " of each kind" : ""}`,
      ],
      domain,
    ),
    marks: () => [
      ...pathMarks(typical, TYPICAL),
      ...boundaries.flatMap((boundary) => boundaryMarks(boundary, times, domain)),
      ...pathMarks(controlled, CONTROLLED),
      ...found.map(({ values, isMissed }) =>
        curve(grid!.times, clamped(values, domain), {
          stroke: isMissed ? MISSED : FOUND,
          strokeWidth: 1.3,
          strokeDasharray: isMissed ? MISSED_DASHES : undefined,
        }),
      ),
      ...centres.map((centre) =>
        curve(centre.times, clamped(centre.values, domain), {
          stroke: INK,
          strokeWidth: centres.length > 2 ? 1.4 : 2.4,
        }),
      ),
    ],
  });
}

export function pathsSection({ details, problem, audit, method }: Result): Content {
  if (!details || method === "ensemble") return undefined;
  const { paths } = details;
  if (!paths) return section("Paths", note("No paths are drawn: this model's would take long, or need a finer grid."));
  const { panels, hits, samples, steps } = paths;
  // A condition or a quantile makes the control aim at an event too.
  const isEvent = (problem?.probability ?? problem?.given ?? problem?.quantile) !== undefined;
  const isControlled = hits.controlled !== null;
  const centres = new Set(panels.flatMap((panel) => panel.centres.map(({ kind }) => kind)));
  const boundaries = panels.flatMap((panel) => panel.boundaries);
  const found = panels.flatMap((panel) => panel.found ?? []);
  const isAudited = audit !== undefined && audit.work > 0;
  const finder = isAudited ? "the audit" : "splitting";
  const names = { instanton: "instanton", mean: isControlled ? "controlled mean" : "mean" };
  const keys = legend(
    [lineKey(TYPICAL), "typical"],
    isControlled && [lineKey(CONTROLLED), "controlled"],
    found.some(({ isMissed }) => !isMissed) && [lineKey(FOUND), `found by ${finder}`],
    found.some(({ isMissed }) => isMissed) && [
      lineKey(MISSED, 2, MISSED_DASHES),
      `found by the audit, and missed by the ${audit?.verdict === "mended" ? "first " : ""}control`,
    ],
    centres.size > 0 && [lineKey(INK, 3), [...centres].map((kind) => names[kind]).join(", or else ")],
    boundaries.some(({ ever }) => !ever) && [lineKey(EVENT, 2, "5 4"), "threshold at the horizon"],
    boundaries.some(({ ever }) => ever) && [lineKey(EVENT), "barrier at any time"],
    isEvent && [glyphKey("●", isControlled ? CONTROLLED : TYPICAL), "hit the event"],
  );
  const hitCounts = isControlled
    ? `${amount(hits.typical)} hit the event without the control, and ${amount(hits.controlled)} with it`
    : `${amount(hits.typical)} hit the event`;
  const isFull = (k: number): boolean => k === 0 && panels.length % 2 === 1;
  return markup`<div class="together">${section(
    "Paths",
    keys,
    figures(panels.map((panel, k) => panelFigure(panel, paths, isEvent, isFull(k)))),
    note([
      isEvent && `Of ${counted(samples, isControlled ? "sample" : "plain sample")}, ${hitCounts}. `,
      `These paths are an illustration on ${counted(steps, "step")}, and no part of the estimate.`,
      isControlled && " The estimate weighs each controlled path by its likelihood ratio.",
      paths.found &&
        ` Those that ${finder} found use no control, and have ${counted(paths.found.steps, "step")}. They are rare paths of the model itself, of the kind that carries the answer.`,
    ]),
  )}</div>`;
}
