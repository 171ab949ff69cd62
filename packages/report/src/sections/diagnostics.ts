import type { Result } from "@girsanov/estimators";
import type { Tail, TracePoint } from "@girsanov/estimators/internal";
import * as Plot from "@observablehq/plot";
import { band, clamped, curve, extent, linearAxis, logAxis } from "../charts/axes.js";
import { colour, figure, figures } from "../charts/chart.js";
import { areaKey, glyphKey, legend, lineKey } from "../charts/legend.js";
import type { Content, Markup } from "../html.js";
import { amount, brief, percentage, powerOfTen, scientific } from "../numbers.js";
import { facts, note, section } from "../page.js";
import { hasReplicas } from "../verdict.js";

/** What counts as one sample. */
const nounOf = (result: Result): string => (hasReplicas(result) ? "replica" : "sample");

function traceFigure(result: Result, trace: readonly TracePoint[]): Content {
  const { work, log10, sign, relativeError, status, confidence } = result;
  if (log10 === null || work === 0) return undefined;
  const points = [...trace.filter((point) => point.work < work), { work, log10, sign, relativeError }];
  const isReliable = status !== "unreliable";
  const unit = Math.abs(log10) < 3 ? 0 : Math.floor(log10);
  const values = points.map((point) => point.sign * 10 ** (point.log10 - unit));
  const [lows, highs] = [-1, 1].map((side) =>
    points.map(({ relativeError: error }, k) =>
      isReliable && error !== null ? values[k] + side * error * Math.abs(values[k]) : null,
    ),
  );
  // The first intervals may be so wide that they would flatten the rest.
  const later = Math.floor(points.length / 4);
  // With no band, a narrow axis would suggest a precision that is not there.
  const domain = extent([isReliable ? null : 0, ...values, ...lows.slice(later), ...highs.slice(later)], 0.15);
  // Where pilots took most of the work, the range is too short for a log scale.
  const isLong = work > 8 * points[0].work;
  const workUnit = Math.floor(Math.log10(work));
  const works = points.map((point) => (isLong ? Math.log10(point.work) : point.work / 10 ** workUnit));
  const stroke = isReliable ? colour(0) : "var(--bad)";
  const [low, high] = [lows, highs].map((ends) => clamped(ends, domain));
  return figure({
    label: "The estimate against work",
    title: "The estimate against work",
    x: (isLong ? logAxis : linearAxis)(
      `particle-steps with pilots${isLong ? "" : `, in units of ${powerOfTen(workUnit)}`}`,
      extent(works, 0.03),
    ),
    y: linearAxis(unit === 0 ? "estimate" : `estimate, in units of ${powerOfTen(unit)}`, domain),
    marks: () => [
      band(works, low, high, stroke),
      curve(works, values, { stroke, strokeWidth: 2 }),
      curve([works.at(-1)!, works.at(-1)!], [low.at(-1)!, high.at(-1)!], { stroke, strokeWidth: 2 }),
      Plot.dot([[works.at(-1), values.at(-1)]], { fill: stroke, r: 4 }),
    ],
    legend: legend(
      [lineKey(stroke), "estimate"],
      isReliable && [areaKey(stroke), `${percentage(confidence, 12)} interval`],
    ),
    caption: !isReliable
      ? "No interval is drawn, since the diagnostics reject it."
      : points.length === 1
        ? "The run was so short that it has only its last point."
        : `A sound estimate settles inside a narrowing band. A late jump means that a few ${nounOf(result)}s dominate it.`,
  });
}

function tailFigure(result: Result, { samples, log10Largest }: Tail): Content {
  const [{ levels }, noun] = [result, nounOf(result)];
  const value = noun === "sample" ? "weighted sample" : noun;
  // Of a short run nearly all samples are kept, and the small ones are no part of a tail.
  const logSamples = log10Largest.filter((size, rank) => rank < samples / 5 && size > -1);
  if (logSamples.length < 2) return undefined;
  const logSurvival = logSamples.map((_, rank) => Math.log10((rank + 1) / samples));
  const [start, top] = [logSamples.at(-1)!, logSurvival.at(-1)!];
  const decades = top - logSurvival[0];
  const isFlat = logSamples[0] - start < 1e-9;
  return figure({
    label: `The tail of the ${value}s`,
    title: `The ${noun === "sample" ? "weight" : noun}s' tail`,
    x: logAxis(`${value}, over the mean absolute value`, extent([...logSamples, start + decades / 2], 0.05)),
    y: logAxis(`fraction of ${noun}s that are as large`, extent(logSurvival, 0.05)),
    marks: () => [
      curve([start, start + decades / 2], [top, logSurvival[0]], { stroke: "var(--event)", strokeDasharray: "5 4" }),
      Plot.dot(
        logSamples.map((size, k) => [size, logSurvival[k]]).filter((_, rank) => rank < 100 || rank % 8 === 7),
        { fill: colour(0), r: 2.4 },
      ),
    ],
    legend: legend(
      [glyphKey("●", colour(0)), `the ${amount(logSamples.length)} largest${levels ? " of the lowest level" : ""}`],
      [lineKey("var(--event)", 2, "5 4"), "slope of infinite variance"],
    ),
    caption: isFlat
      ? `The largest ${noun}s are all equal, so they have no tail.`
      : "A light tail ends more steeply than the dashed line, a Pareto tail of shape ½.",
  });
}

export function diagnosticsSection(result: Result): Markup {
  const { details, diagnostics, prediction, relativeSd } = result;
  return section(
    "Diagnostics",
    details
      ? figures(traceFigure(result, details.trace), tailFigure(result, details.tail))
      : note("This result has no data for pictures. Repeat the run with --report to see its paths, control and tail."),
    facts({
      [`${nounOf(result) === "sample" ? "Samples" : "Replicas"} that are not zero`]: amount(diagnostics.hits),
      "Effective sample size": amount(diagnostics.effectiveSampleSize ?? 0),
      "Pareto shape of the tail": diagnostics.paretoK === null ? "no tail" : brief(diagnostics.paretoK, 2),
      [`Relative s.d. of a ${nounOf(result)}`]: relativeSd !== null && brief(relativeSd),
      Diverged: diagnostics.diverged > 0 && amount(diagnostics.diverged),
    }),
    prediction &&
      note(
        `The ${prediction.source === "stationary" ? "stationary equations predict" : `control ${prediction.source} predicts`} a magnitude of ${
          prediction.rateOnly
            ? `the order of ${powerOfTen(Math.round(prediction.log10))}, with no prefactor`
            : scientific(prediction.log10, 1, 3)
        }. It has no error bar, and is no part of the estimate.`,
      ),
  );
}
