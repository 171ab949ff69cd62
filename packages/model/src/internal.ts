// What sibling packages need. Not public: any release may change it.
export { duration } from "./duration.js";
export { isIntegral } from "./formula/expr.js";
