// odex ships TypeScript sources that fail strict checks. This file hides them behind the declaration beside it.
export { Solver } from "odex";
