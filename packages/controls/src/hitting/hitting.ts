import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { BuildOptions, Built, Construction } from "../construction.js";
import { freeze } from "../law.js";
import { effortOf } from "./effort.js";
import { heldAtHorizon } from "./event.js";
import { mixtureOf } from "./mixture.js";
import { coverTimes } from "./times.js";

/** The part of the samples that the times share evenly, since the chance of being there is not that of arriving. */
const EVEN_SHARE = 0.3;

const NOT_HITTING = "with `ever`, it serves only the chance that one of some conditions ever holds";

/** The problems at each time, so that constructions that remember their searches can share them. */
const shortened = new WeakMap<Problem, Map<number, Problem>>();

function* build(construction: Construction, problem: Problem, held: Problem, options: BuildOptions): Sliced<Built> {
  const meter = { work: 0 };
  const failed = (reason: string): Built => ({
    status: "failed",
    message: `No instantons cover the hitting times: ${reason.replace(/\.$/, "")}. Try another control, or a shorter horizon.`,
    work: meter.work,
  });
  const sigma = yield* freeze(
    held,
    held.states.flatMap(({ diffusion }) => diffusion),
    options,
    meter,
  );
  if (!sigma) return failed("the reference law turns NaN or infinite");
  const known = shortened.get(problem) ?? new Map<number, Problem>();
  shortened.set(problem, known);
  const covered = yield* coverTimes(held, function* (atTime) {
    if (!known.has(atTime.horizon)) known.set(atTime.horizon, atTime);
    const built = yield* construction.build(known.get(atTime.horizon)!, { ...options, particles: undefined });
    meter.work += built.work;
    if (built.status !== "ok") return built.message;
    const [leader] = built.instantons ?? [];
    return leader && { value: built, log: leader.log10 * Math.LN10, effort: effortOf(leader, held, sigma) };
  });
  if (typeof covered === "string") return failed(covered);

  const top = Math.max(...covered.map(({ log }) => log));
  const sizes = covered.map(({ log }) => Math.exp(log - top));
  const total = sizes.reduce((a, b) => a + b);
  const shares = sizes.map((size) => ((1 - EVEN_SHARE) * size) / total + EVEN_SHARE / covered.length);
  const aims = covered.map(({ time, value }, k) => ({ time, control: value.control, share: shares[k] }));
  const routes = covered.flatMap(({ time, value }, k) =>
    (value.routes ?? []).map((route) => ({ ...route, share: shares[k] * route.share, end: { t: time, ...route.end } })),
  );
  const instantons = covered.flatMap(({ value }, k) =>
    (value.instantons ?? []).map((instanton) => ({ ...instanton, share: shares[k] * instanton.share })),
  );
  return {
    status: "ok",
    control: mixtureOf(problem, aims),
    prediction: { log10: top / Math.LN10, source: "instanton", rateOnly: true },
    routes: routes.sort((a, b) => b.log10 - a.log10),
    instantons: instantons.sort((a, b) => b.log10 - a.log10),
    work: meter.work,
  };
}

/** Extends an instanton, which aims at the horizon, to the event that a condition ever holds. */
export function atHittingTimes<C extends Construction>(construction: C): C {
  return {
    ...construction,
    refusal(problem) {
      const held = problem.flags.length === 0 ? problem : heldAtHorizon(problem);
      return held ? construction.refusal(held) : NOT_HITTING;
    },
    build(problem, options) {
      const held = problem.flags.length > 0 && heldAtHorizon(problem);
      return held ? build(construction, problem, held, options) : construction.build(problem, options);
    },
  };
}
