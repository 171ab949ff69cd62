import type { FurtherEstimate, Result } from "@girsanov/estimators";
import { type Content, type Markup, markup } from "./html.js";
import { brief, percentage, scientific } from "./numbers.js";

export type Tone = "good" | "doubt" | "bad";

export function toneOf(result: Result | null): Tone {
  if (!result || result.status === "unreliable") return "bad";
  return result.status === "unconverged" || result.warnings.some(({ code }) => code !== "step-shortened")
    ? "doubt"
    : "good";
}

export const badge = (tone: Tone, text: string): Markup => markup`<span class="badge ${tone}">${text}</span>`;

/** Messages put formulas between backticks. */
export function withCode(message: string): Content {
  return message.split(/`([^`]*)`/).map((part, k) => (k % 2 === 1 ? markup`<code>${part}</code>` : part));
}

/** Whether a sample is a whole replica, of splitting or of a weighted ensemble. */
export const hasReplicas = ({ method }: Result): boolean => method === "splitting" || method === "ensemble";

/** That replicas have no control goes without saying. */
export function describeMethod(result: Result): string {
  const { control } = result;
  const method = result.method === "ensemble" ? "weighted ensemble" : result.method;
  return hasReplicas(result) && control === "none"
    ? method
    : `${method}, ${control === "none" ? "no" : control} control`;
}

export function warningBox(tone: Tone, label: Content, message: string): Markup {
  return markup`<p class="warning ${tone}"><b>${label}</b> ${withCode(message)}</p>`;
}

/** A result in words. It has an error and an interval only where the diagnostics accept them. */
export interface Statement {
  readonly kind: "estimate" | "rough" | "bound" | "none";
  readonly value: string;
  readonly error?: string;
  readonly interval?: string;
}

export function statementOf(result: FurtherEstimate & Pick<Result, "status" | "upperBound" | "problem">): Statement {
  const { status, log10, sign, relativeError, upperBound, estimate, problem } = result;
  if (upperBound !== undefined) return { kind: "bound", value: brief(upperBound, 2) };
  if (log10 === null) {
    const isZero = estimate === 0 && (status === "converged" || status === "completed");
    return isZero ? { kind: "estimate", value: "0" } : { kind: "none", value: "no estimate" };
  }
  if (status === "unreliable" || relativeError === null) return { kind: "rough", value: scientific(log10, sign, 2) };
  const digits = Math.min(13, Math.max(3, Math.ceil(1.3 - Math.log10(relativeError))));
  const isProbability = problem?.probability !== undefined;
  const endAt = (factor: number): string => {
    if (factor === 0 || (isProbability && factor < 0)) return "0";
    const size = log10 + Math.log10(Math.abs(factor));
    return scientific(isProbability ? Math.min(size, 0) : size, sign * factor, digits);
  };
  return {
    kind: "estimate",
    value: scientific(log10, sign, digits),
    error: `± ${percentage(relativeError)}`,
    interval: `${endAt(1 - sign * relativeError)} to ${endAt(1 + sign * relativeError)}`,
  };
}
