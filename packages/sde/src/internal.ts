// What sibling packages need. Not public: any release may change it.
export { Condenser, hermiteRule, legendreRule, type Rule } from "./solved/gauss.js";
