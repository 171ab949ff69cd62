// What sibling packages need. Not public: any release may change it.
export { hermiteRule, legendreRule, type Rule } from "./solved/gauss.js";
