export * from "./browser.js";
export { estimate, type EstimateOptions, sweep, type SweepOptions } from "./library/runs.js";
