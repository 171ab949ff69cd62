import type { Sliced } from "@girsanov/sde";
import type { Built, Method } from "../../construction.js";
import { givenShifts } from "./shifts.js";

const NOTHING_GIVEN = "the problem has neither `control` nor `guide`";

/** The problem's own `control`, or the shifts σᵀ∂V/∂xᵢ of its `guide` V. */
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
