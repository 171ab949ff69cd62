export * from "./formula/index.js";
export type { ParseOptions } from "./problem/overrides.js";
export { evaluateConstant, parseProblem } from "./problem/parse-problem.js";
