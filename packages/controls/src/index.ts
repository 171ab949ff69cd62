export type { BuildOptions, Built, Construction, Prediction } from "./construction.js";
export { constructions } from "./constructions.js";
export { pde } from "./pde/pde.js";
