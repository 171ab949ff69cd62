export { benRached, controlFileOf, estimate, InputError, plan, run, simulate } from "@girsanov/estimators";
export type {
  ControlFile,
  Diagnostics,
  EstimateOptions,
  Plan,
  ProblemSource,
  Progress,
  Result,
  Route,
  SimulateOptions,
  Simulation,
  Warning,
} from "@girsanov/estimators";
