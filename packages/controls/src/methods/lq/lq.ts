// The optimal control of a linear-quadratic system of N particles, and its exact value: Bezemek and Heldman, eqs. (44)
// to (46), (50) and (51). Particle i follows dxᵢ = (b₀ + Bxᵢ + B̄m)dt + σ dWᵢ, where m is the mean of the states, and
// log|G| is quadratic. With yᵢ = xᵢ − m and a = σσᵀ, V = log E[|G| given the states] is
//
//     V = ½ Σ yᵢᵀKyᵢ + ½N (m, 1)ᵀM(m, 1) + ½ ∫ ((N − 1) tr aK + tr aM) ds,    −K′ = Q + BᵀK + KB + KaK,
//
// where the integral is from t to T, Q is the running cost's Hessian and K(T) the observable's. M solves the same
// equation with B + B̄, bordered by b₀. Particle i is shifted by σᵀ∂V/∂xᵢ.

import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { Tables } from "../../assembly/tables.js";
import type { Built, Method } from "../../construction.js";
import { recognise } from "./recognise.js";
import type { Failure } from "./riccati.js";
import { shiftsOf } from "./shifts.js";
import { tiltsOf } from "./tilts.js";
import { solveValue } from "./value.js";

const TOLERANCE = { fine: 1e-11, coarse: 1e-9 };
const PARTS = ["spread", "mean"] as const;

/** Whether two logarithms are as close as the coarse tolerance allows, with room for 10,000 steps. */
function agree(a: number, b: number): boolean {
  return Math.abs(a - b) <= 1e4 * TOLERANCE.coarse * Math.max(1, Math.abs(b));
}

function failed({ code, message }: Failure): Built {
  const mayBeInfinite = code === "infinite";
  const cure = mayBeInfinite ? " Check the observable's signs, or shorten the horizon." : "";
  return { status: "failed", message: `Here ${message}.${cure}`, mayBeInfinite, work: 0 };
}

function refusal(problem: Problem): string | undefined {
  const system = recognise(problem);
  return typeof system === "string" ? system : undefined;
}

function* build(problem: Problem): Sliced<Built> {
  const system = recognise(problem);
  if (typeof system === "string") return failed({ code: "unsolved", message: system });
  const { draws, states } = problem;
  const solution = yield* solveValue(system, draws.length, TOLERANCE.fine);
  if ("message" in solution) return failed(solution);
  yield;
  // A pole at t = 0 itself is missed by the solver's error, and leaves a finite value that depends on the tolerance.
  const check = yield* solveValue(system, draws.length, TOLERANCE.coarse);
  if ("message" in check || !PARTS.every((part) => agree(check[part].perFreedom, solution[part].perFreedom))) {
    const message = "the Riccati solution changes with its tolerance, so the expectation may be infinite";
    return failed({ code: "infinite", message });
  }
  yield;

  const tables = new Tables();
  const names = states.map(({ name }) => name);
  const shifts = shiftsOf(system, solution, names, tables);
  const components = tiltsOf(solution, draws, system.particles).map((part) => ({ ...part, shifts }));
  const control = tables.control("lq", components);
  const { log, rounding, rate } = solution;
  // Where large terms cancel, the value is lost long before the control is.
  if (!agree(check.log, log) || !agree(log + rounding, log)) return { status: "ok", work: 0, control };
  const prediction = { log10: log / Math.LN10, source: "lq", rateOnly: false };
  // JSON has no −0.
  return { status: "ok", work: 0, control, prediction, ...(rate !== undefined && { rate: rate + 0 }) };
}

export const lqMethod: Method = {
  name: "lq",
  traits: { rank: () => 1, trustedWithin: 1.02, refutesBeyond: 2 },
  refusal,
  build,
};
