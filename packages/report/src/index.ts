export type { ReportOptions } from "./command.js";
export { renderReport } from "./report.js";
export { renderSweepReport } from "./sweep/report.js";
