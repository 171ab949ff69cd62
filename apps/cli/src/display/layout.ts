import type { Result, Route, Warning } from "@girsanov/estimators";
import { askedIn } from "@girsanov/model/internal";
import { percent, whole } from "./numbers.js";

const [LABEL_WIDTH, WIDTH] = [11, 100];

export function margin(label: string): string {
  return `  ${label.padEnd(LABEL_WIDTH)}`;
}

/** A label, and beside it a text that is wrapped to fit. */
export function row(label: string, text: string): string {
  const lines = text.match(new RegExp(`\\S.{0,${WIDTH - LABEL_WIDTH - 3}}(?=\\s|$)|\\S+`, "gu")) ?? [];
  return lines.map((line, i) => margin(i === 0 ? label : "") + line).join("\n");
}

export function warningRows(warnings: readonly Warning[]): string[] {
  return warnings.map(({ message }) => row("warning", message));
}

const hasReplicas = (method: string): boolean => method === "splitting" || method === "ensemble";

type Sizes = Pick<Result, "method" | "samples" | "steps" | "laws" | "lawParticles">;

export function describeSizes({ method, samples, steps, laws, lawParticles }: Sizes): string {
  const counted = (count: number, noun: string): string => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
  const population = (noun: string): string =>
    `${counted(laws ?? 0, noun)} of ${counted(lawParticles ?? 0, "particle")}`;
  const [alone, inLaw] = hasReplicas(method) ? ["replica", "replica"] : ["sample", "path"];
  const drawn =
    laws === null
      ? counted(samples, alone)
      : method === "ensemble"
        ? `${counted(samples, alone)}, each in a law of ${counted(lawParticles ?? 0, "particle")}`
        : method === "complete"
          ? population("system")
          : `${population("law")}, ${counted(samples, inLaw)} in each`;
  if (method === "multilevel")
    return `levels up to ${counted(steps, "step")}${laws === null ? "" : ` and ${counted(lawParticles ?? 0, "particle")}`}`;
  return `${drawn}, ${counted(steps, "step")}`;
}

/** The parts of an error that were estimated. */
export function describeErrors({ sampling, step, law }: Result["errors"], method: string, bound = ""): string {
  const parts = Object.entries({
    sampling,
    [method === "ensemble" ? "time step and burn-in" : "time step"]: step,
    law,
  });
  return parts.flatMap(([name, part]) => (part === null ? [] : `${name}${bound} ${percent(part)}`)).join(", ");
}

const [MOST_ROUTES, MOST_STATES] = [6, 4];

/** Where there are several: each one's part of the samples, and its end. */
function routeRows(routes: readonly Route[] = []): string[] {
  const lines = routes.slice(0, MOST_ROUTES).map(({ share, end }) => {
    const states = Object.entries(end).map(([name, value]) => `${name} = ${Number(value.toPrecision(3))}`);
    return `${percent(share)} to ${states.slice(0, MOST_STATES).join(", ")}${states.length > MOST_STATES ? ", …" : ""}`;
  });
  if (routes.length > MOST_ROUTES) lines.push(`and ${routes.length - MOST_ROUTES} more`);
  return routes.length > 1 ? lines.map((line, i) => row(i === 0 ? "routes" : "", line)) : [];
}

export function methodRows(used: Pick<Result, "method" | "control" | "scheme" | "choices" | "routes">): string[] {
  const { method, control, scheme, choices, routes } = used;
  const steering = hasReplicas(method) && control === "none" ? "" : `, ${control === "none" ? "no" : control} control`;
  const summary = `${method}${steering}, ${scheme} scheme`;
  return [row("method", summary), ...choices.map((choice) => row("", choice)), ...routeRows(routes)];
}

/** The reason for a failure is in its warning. A control passes in only one way. A checkpoint's older result has no audit. */
export function auditRows({ audit, method }: Pick<Result, "audit" | "method">): string[] {
  if (!audit) return [];
  const { verdict, reason } = audit;
  if (verdict === "failed") return [row("audit", "failed: see the warning")];
  if (verdict === "passed" && method !== "ensemble")
    return [row("audit", "passed: the samples cover the paths that it found with no control")];
  return [row("audit", `${verdict}. ${reason}`)];
}

export function describeQuestion(problem: Parameters<typeof askedIn>[0]): string {
  const { kind, formula, given, chance } = askedIn(problem);
  const subject = given === undefined ? formula : `${formula} | ${given}`;
  const text = chance
    ? `quantile(${subject}; ${chance.join(" ")})`
    : kind === "probability"
      ? `P(${subject})`
      : `E[${subject}]`;
  return text.replace(/\s+/g, " ");
}
