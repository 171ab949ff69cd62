import type { Construction } from "./construction.js";
import { instanton, instanton2 } from "./methods/instanton/instanton.js";
import { given } from "./methods/given/given.js";
import { lq } from "./methods/lq/lq.js";
import { meanField } from "./methods/mean-field/mean-field.js";
import { pdePlane } from "./methods/pde/plane/pde-plane.js";
import { pde as pdeLine } from "./methods/pde/pde.js";

/** The control from the backward equation, on a line for one state and on a plane for two. */
export const pde: Construction = {
  name: pdeLine.name,
  refusal: (problem) => (problem.states.length > 1 ? pdePlane : pdeLine).refusal(problem),
  build: (problem, options) => (problem.states.length > 1 ? pdePlane : pdeLine).build(problem, options),
};

/** Every construction, in the order to try them. Those whose `refusal` is `undefined` can serve a problem. */
export const constructions: readonly Construction[] = [given, lq, meanField, pde, instanton2, instanton];
