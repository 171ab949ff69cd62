import type { Result, Route } from "@girsanov/estimators";
import { type Content, type Markup, markup } from "../html.js";
import { amount, brief, counted, percentage, scientific } from "../numbers.js";
import { facts, note, section, table } from "../page.js";
import { hasReplicas, withCode } from "../verdict.js";

const [MOST_ROUTES, MOST_STATES] = [12, 4];

function describeStates(states: Route["end"]): string {
  const parts = Object.entries(states).map(([name, value]) => `${name} = ${brief(value)}`);
  return [...parts.slice(0, MOST_STATES), ...(parts.length > MOST_STATES ? ["…"] : [])].join(", ");
}

function routeTable(routes: readonly Route[]): Content {
  const rows = routes
    .slice(0, MOST_ROUTES)
    .map(({ share, log10, action, start, end }, k) => [
      k + 1,
      percentage(share),
      Number.isFinite(log10) ? scientific(log10, 1, 2) : "–",
      brief(action),
      describeStates(start),
      describeStates(end),
    ]);
  return [
    table(["Route", "Samples", "Predicted contribution", "Action", "From", "To"], rows),
    routes.length > MOST_ROUTES && note(`There are ${routes.length - MOST_ROUTES} more, smaller routes.`),
  ];
}

export function methodSection(result: Result): Markup {
  const { laws, lawParticles, routes = [], choices, rate, method } = result;
  return section(
    "How it was computed",
    facts({
      Scheme: `${result.scheme}, ${result.levels ? "up to " : ""}${counted(result.steps, "step")}`,
      [hasReplicas(result) ? "Replicas" : "Samples"]: amount(result.diagnostics.totalSamples),
      [method === "complete" ? "Systems" : "Laws"]:
        laws !== null && !result.levels && `${amount(laws)} of ${counted(lawParticles ?? 0, "particle")}`,
      "Large-deviation rate": rate !== undefined && `${brief(rate)} for each particle`,
      Seed: result.seed,
    }),
    method === "splitting" &&
      note(
        "Splitting uses no control. A replica climbs a score through levels that a pilot fixed, and regrows the paths that pass each level by Markov chains on their noise. Each replica is an unbiased estimate, and the interval comes from their scatter.",
      ),
    method === "ensemble" &&
      result.steps > 0 &&
      note(
        "In a replica, weighted paths called walkers advance together. Every few steps they are copied where a score says that they matter, and merged elsewhere, which changes no mean. The interval comes from the scatter of independent replicas, and from how the answer moves with the step and with their length.",
      ),
    choices.length > 0 && markup`<ul>${choices.map((choice) => markup`<li>${withCode(choice)}</li>`)}</ul>`,
    routes.length > 0 && routeTable(routes),
  );
}
