// What sibling packages need. Not public: any release may change it.
export { autoOrder, ownControl, trustedWithin } from "./constructions.js";
