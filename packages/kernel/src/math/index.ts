export { cosh, exp, expm1, exprel, log, log1p, pow, sinh, tanh } from "./exponential.js";
export { erf, normal, normalCdf, uniform } from "./gaussian.js";
export { atan, cos, sin, tan } from "./trigonometric.js";
