export { benRached, controlFileOf, estimate, InputError, plan, run, simulate, sweep } from "@girsanov/estimators";
export type * from "@girsanov/estimators";
