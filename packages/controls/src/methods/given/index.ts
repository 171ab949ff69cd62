export { type SubsolutionDefect, subsolutionDefect } from "./defect.js";
export { given } from "./given.js";
