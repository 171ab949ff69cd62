import type { Construction } from "./construction.js";
import { pde } from "./pde/pde.js";

/** Every construction. Those whose `refusal` is `undefined` can serve a problem. */
export const constructions: readonly Construction[] = [pde];
