export { benRached, estimate, InputError, plan, run, simulate } from "@girsanov/estimators";
export type {
  Diagnostics,
  EstimateOptions,
  Plan,
  ProblemSource,
  Progress,
  Result,
  SimulateOptions,
  Simulation,
  Warning,
} from "@girsanov/estimators";
