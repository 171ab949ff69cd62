import type { Warning } from "@girsanov/estimators";
import { whole } from "./numbers.js";

const [LABEL_WIDTH, WIDTH] = [11, 100];

/** A label, and beside it a text that is wrapped to fit. */
export function row(label: string, text: string): string {
  const lines = text.match(new RegExp(`\\S.{0,${WIDTH - LABEL_WIDTH - 3}}(?=\\s|$)|\\S+`, "gu")) ?? [];
  return lines.map((line, i) => `  ${(i === 0 ? label : "").padEnd(LABEL_WIDTH)}${line}`).join("\n");
}

export function warningRows(warnings: readonly Warning[]): string[] {
  return warnings.map(({ message }) => row("warning", message));
}

export function describeSizes(
  samples: number,
  steps: number,
  laws: number | null,
  lawParticles: number | null,
): string {
  const drawn =
    laws === null
      ? `${whole(samples)} samples`
      : `${whole(laws)} law${laws === 1 ? "" : "s"} of ${whole(lawParticles ?? 0)} particles, ${whole(samples)} paths in each`;
  return `${drawn}, ${whole(steps)} step${steps === 1 ? "" : "s"}`;
}

export function describeMethod({
  method,
  control,
  scheme,
}: {
  method: string;
  control: string;
  scheme: string;
}): string {
  return `${method}, ${control === "none" ? "no" : control} control, ${scheme} scheme`;
}

export function describeQuestion(problem: { probability?: string; expectation?: string | number } | null): string {
  return (problem?.probability === undefined ? `E[${problem?.expectation}]` : `P(${problem.probability})`).replace(
    /\s+/g,
    " ",
  );
}
