import type { Construction } from "./construction.js";
import { instanton, instanton2 } from "./instanton/instanton.js";
import { given } from "./given/given.js";
import { lq } from "./lq/lq.js";
import { meanField } from "./mean-field/mean-field.js";
import { pde } from "./pde/pde.js";

/** Every construction, in the order to try them. Those whose `refusal` is `undefined` can serve a problem. */
export const constructions: readonly Construction[] = [given, lq, meanField, pde, instanton2, instanton];
