import type { Result, Sweep } from "@girsanov/estimators";

export interface ReportOptions {
  /** The problem file's name, for the command that repeats the run. */
  readonly file?: string;
}

export declare function renderReport(result: Result, options?: ReportOptions): string;
export declare function renderSweepReport(sweep: Sweep, options?: ReportOptions): string;
