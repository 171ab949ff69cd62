// What sibling packages need. Not public: any release may change it.
export { askedIn } from "./asked.js";
export { coefficientsOf, drivingOf, withCoefficients } from "./formula/coefficients.js";
export { duration } from "./duration.js";
export { dataFilesOf } from "./file/outline.js";
export { isIntegral, splitMember } from "./formula/expr.js";
export { describeFormula } from "./formula/describe.js";
export { hasFeedback } from "./formula/feedback.js";
export { COMPARISONS } from "./formula/operations.js";
export { hasMean } from "./formula/population.js";
export { NO_HORIZON } from "./formula/problem.js";
export { inFileTime, withoutGates } from "./formula/warmup.js";
export { checkIsOptions } from "./options.js";
export { parseAsWritten } from "./problem/as-written.js";
export { ownNames } from "./problem/sameness.js";
export { inUserTerms } from "./problem/user-terms.js";
export { printable } from "./printable.js";
export { rateOf } from "./rate.js";
export { sumOf, type Term, termsOf } from "./formula/terms.js";
