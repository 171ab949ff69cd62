export {
  benRached,
  controlFileOf,
  estimate,
  InputError,
  plan,
  run,
  runChunk,
  simulate,
  sweep,
} from "@girsanov/estimators";
export type * from "@girsanov/estimators";
