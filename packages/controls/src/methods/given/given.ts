// The problem file's own control. A `control` gives each noise's shift u as it is. A `guide` is an approximation V of
// log E[|G| given the states], and gives particle i the shift u = σᵀ∂V/∂xᵢ. A common noise gets the sum over the
// particles.

import type { Sliced } from "@girsanov/sde";
import type { Built, Method } from "../../construction.js";
import { givenShifts } from "./shifts.js";

const NOTHING_GIVEN = "the problem has neither `control` nor `guide`";

export const givenMethod: Method = {
  name: "given",
  traits: {},
  refusal: ({ control, guide }) => (control || guide ? undefined : NOTHING_GIVEN),
  *build(problem): Sliced<Built> {
    const shifts = givenShifts(problem);
    yield;
    if (!shifts) return { status: "failed", message: NOTHING_GIVEN, work: 0 };
    return { status: "ok", control: { name: "given", components: [{ share: 1, shifts }] }, work: 0 };
  },
};
