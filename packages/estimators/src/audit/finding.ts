import type { Examples } from "../contract/plan.js";
import type { Audit, Warning } from "../contract/result.js";
import type { Exploration } from "../planning/explorer.js";
import type { WeighedPath } from "./coverage.js";

export interface Finding {
  readonly audit: Audit;
  /** With the verdict `failed`. */
  readonly warning?: Warning;
  /** Paths to a part that the control misses. Absent where no other control could help. */
  readonly missed?: Exploration & { readonly paths: readonly WeighedPath[] };
  readonly examples?: Examples;
}

export const skipped = (reason: string): Finding => ({ audit: { verdict: "skipped", reason, work: 0 } });

export const powerOfTen = (log: number): string => `1e${Math.round(log / Math.LN10)}`;

export function failed(reason: string, code: string, cure: string): Finding {
  return { audit: { verdict: "failed", reason, work: 0 }, warning: { code, message: `${reason} ${cure}`.trim() } };
}
