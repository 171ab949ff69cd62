// Controls from the most likely paths to an event: Ferré (2021); dos Reis, Smith and Tankov.
//
// For dy = b dt + σ dW, with a = σσᵀ and H(y, θ) = θ·b + ½θᵀaθ, an instanton φ and its momentum θ solve
//
//     φ′ = H_θ,    θ′ = −H_y,    θ(T) = ∇f + Σ λⱼ∇gⱼ,    λⱼ ≥ 0,    λⱼgⱼ(φ(T)) = 0,
//
// where |G| = exp f on a piece {gⱼ > 0} of the event (Ferré, eq. 21; dos Reis et al., eq. 4.20). The coordinates y are
// the states and the initial normal draws z, which start where ½|z|² − V(0, y(0)) is least. About φ, the function
// V = log E[|G| given y] has the gradient θ + K(y − φ), where (Ferré, eqs. 31 and 32, for additive noise)
//
//     −K′ = H_yy + H_yθK + KH_θy + KaK.
//
// The first order shifts the noise by σᵀθ, and the second by σᵀ∇V, linearised. search.ts finds the local optima on a
// coarse Euler chain, collocation.ts refines each, and expansion.ts solves for K. The control is the mixture over them.

import type { Problem } from "@girsanov/model/formula";
import type { Control, ControlComponent, Sliced } from "@girsanov/sde";
import type { PathSearch } from "../../analysis/bodies.js";
import { mixtureOf } from "../../assembly/mixture.js";
import { Tables } from "../../assembly/tables.js";
import { centreOf, translation } from "../../assembly/tilts.js";
import type { Built, ControlDiagnostics, Instanton, Method, Route } from "../../construction.js";
import { logMeanExp, logSumExp } from "../../math/logs.js";
import { dot } from "../../math/vectors.js";
import { componentOf } from "./assemble.js";
import { conditionedOn } from "./boundaries.js";
import type { Extremal } from "./expansion.js";
import { findOnce, type InstantonOptions, type Instantons, refusal } from "./find.js";
import { type PathWeights, weighPaths, type WeightOptions } from "./weights.js";

const NAMES = { 1: "instanton", 2: "instanton-2" } as const;
/** The part of the samples that is spread evenly over the routes, in case their predicted parts are off. */
const EVEN_SHARE = 0.1;
/** Beside a boundary the target's tail is exponential, so a Gaussian feedback alone would give heavy weights. */
const OPEN_LOOP_SHARE = 0.25;
/** The most samples that a route gets, for each one of the continuum of its piece. */
const BESIDE_CONTINUUM = 0.15;
const [RESIDUAL_SAMPLES, MOST_RESIDUAL_STEPS] = [32, 512];

function describe({ system }: Instantons, route: Extremal, share: number): Instanton {
  const { coordinates, dimension, horizon } = system;
  const times = [...route.timeAxis.times].reverse();
  const points = times.map(route.trajectory);
  const columns = (offset: number): number[][] =>
    coordinates.map((_, j) => points.map((point) => point[offset + j] + 0));
  return {
    share,
    log10: route.logValue / Math.LN10,
    action: route.action,
    collocated: route.nodes > 0,
    coordinates,
    times,
    path: columns(0),
    momentum: columns(dimension),
    endHessian:
      route.expansion && route.frame.isWhole
        ? Array.from(route.expansion.hessian(horizon), (value) => value + 0)
        : null,
  };
}

function inBrief({ share, log10, action, path }: Instanton, { states }: Problem): Route {
  const at = (time: number): Route["end"] => Object.fromEntries(states.map(({ name }, j) => [name, path[j].at(time)!]));
  return { share, log10, action, start: at(0), end: at(-1) };
}

/** The tagged particle's part of an open-loop control of two bodies. */
function forTagged(control: Control, { draws, noises }: Problem, all: readonly string[]): Control {
  const components = control.components.map(({ share, shifts, tilt }) => ({
    share,
    shifts: shifts.slice(0, noises.length),
    ...(tilt && { tilt: translation(draws, centreOf(tilt, all)) }),
  }));
  return { ...control, components };
}

/** The mixture of the routes, and then of the continua. */
function* assemble({ chain, routes, continua }: Instantons, order: 1 | 2): Sliced<ReturnType<typeof mixtureOf>> {
  // In a flat valley a route's predicted part can be far too large.
  const logs = routes.map(({ logValue, optimum }) =>
    Math.min(logValue, (continua.get(optimum.piece)?.logValue ?? Infinity) + Math.log(BESIDE_CONTINUUM)),
  );
  const tables = new Tables();
  const parts: ControlComponent[][] = [];
  for (const route of routes) {
    const isHedged = order === 2 && route.expansion && route.multipliers.length > 1;
    const conditioned = isHedged ? yield* conditionedOn(chain, route) : undefined;
    const main = yield* componentOf(chain, route, order, tables, conditioned);
    const hedge = isHedged && { ...(yield* componentOf(chain, route, 1, tables)), share: OPEN_LOOP_SHARE };
    parts.push(hedge ? [{ ...main, share: 1 - OPEN_LOOP_SHARE }, hedge] : [main]);
  }
  for (const { components, logValue } of continua.values()) {
    parts.push(components(tables));
    logs.push(logValue);
  }
  return mixtureOf(NAMES[order], logs, EVEN_SHARE, (k) => parts[k], tables);
}

/** On a few of Euler's paths, so it is unknown where those would take too many steps, or K has low rank. */
function* residualOf(
  { chain, routes }: Instantons,
  order: 1 | 2,
): Sliced<Pick<ControlDiagnostics, "hjbResidual"> & { work: number }> {
  const steps = Math.ceil(Math.max(2 * chain.steps, 8 * chain.system.horizon * (chain.flow?.radius ?? 0)));
  const sizes = { key: chain.system.options.key, samples: RESIDUAL_SAMPLES, steps };
  if (steps > MOST_RESIDUAL_STEPS || !routes[0].frame.isWhole)
    return { hjbResidual: { running: null, logSecondMoment: null }, work: 0 };
  const { running, terminal, work } = yield* weighPaths(chain, routes[0], order, sizes);
  const known = (value: number): number | null => (Number.isFinite(value) ? value : null);
  const hjbResidual = {
    running: known(Math.sqrt(dot(running, running) / running.length)),
    logSecondMoment: known(logMeanExp(running.map((value, i) => 2 * (value + terminal[i])))),
  };
  return { hjbResidual, work };
}

function* build(order: 1 | 2, problem: Problem, given: InstantonOptions): Sliced<Built> {
  const meter = { work: 0 };
  // A feedback would need the other body's state, so only the first order can come from two bodies.
  const options = order === 1 ? given : { ...given, particles: undefined };
  let found = yield* findOnce(problem, options, meter);
  // A continuum is a feedback, so the first order must list its routes.
  if (order === 1 && typeof found !== "string" && found.continua.size > 0)
    found = yield* findOnce(problem, { ...options, discrete: true }, meter);
  if (typeof found === "string") return { status: "failed", message: found, work: meter.work };
  const { system, routes, continua, optimalityGap } = found;
  const { control, shares } = yield* assemble(found, order);

  const { hjbResidual, work } =
    optimalityGap === undefined ? { hjbResidual: undefined, work: 0 } : yield* residualOf(found, order);
  // A continuum's samples are reported with the best route of its piece.
  const reported = shares.slice(0, routes.length);
  [...continua.keys()].forEach((piece, k) => {
    const best = routes.findIndex(({ optimum }) => optimum.piece === piece);
    reported[Math.max(best, 0)] += shares[routes.length + k];
  });
  const instantons = routes.map((route, k) => describe(found, route, reported[k]));
  const isRough = ({ expansion, nodes, multipliers, optimum: { sds, values } }: Extremal): boolean => {
    const near = [...sds.keys()].filter((j) => j > 0 && Math.abs(values[j]) < 3 * sds[j]);
    return !expansion || nodes === 0 || near.length > 1 || near.some((j) => multipliers[j] === 0);
  };
  const log10 = logSumExp(routes.map(({ logValue }) => logValue)) / Math.LN10;
  const rateOnly = options.particles !== undefined || routes.some(isRough);
  return {
    status: "ok",
    control: options.particles ? forTagged(control, problem, system.problem.draws) : control,
    ...(continua.size === 0 && { prediction: { log10, source: NAMES[1], rateOnly } }),
    routes: instantons.map((instanton) => inBrief(instanton, problem)),
    instantons,
    ...(optimalityGap !== undefined && hjbResidual && { diagnostics: { optimalityGap, hjbResidual } }),
    work: meter.work + work,
  };
}

export function instantonMethod(order: 1 | 2): Method {
  return {
    name: NAMES[order],
    // The prediction is asymptotic.
    traits: { rank: () => (order === 2 ? 4 : 6), isOpenLoop: order === 1, trustedWithin: 10 },
    refusal,
    build: (problem, options) => build(order, problem, options),
  };
}

/** The instantons alone, for the adapters to judge which particles take part in an event. */
export const likelyPaths: PathSearch = function* (problem, options, meter) {
  const found = yield* findOnce(problem, options, meter);
  if (typeof found === "string") return undefined;
  const { system, chain } = found;
  return found.routes.map(({ logValue, optimum, trajectory }) => ({
    log: logValue,
    draws: optimum.w,
    end: trajectory(system.horizon).subarray(0, system.states),
    deviations: chain.deviations,
  }));
};

/** Both forms of the weight, Ferré's (7) and (8), on paths under the control of the largest route. */
export function* instantonWeights(
  problem: Problem,
  { order, samples, steps, ...options }: InstantonOptions & WeightOptions & { readonly order: 1 | 2 },
): Sliced<({ readonly status: "ok" } & PathWeights) | { readonly status: "failed"; readonly message: string }> {
  const reason =
    problem.flags.length > 0 ? "An instanton aims at the horizon, and the question has `ever`." : undefined;
  const found = reason ?? (yield* findOnce(problem, { ...options, isWhole: true }, { work: 0 }));
  if (typeof found === "string") return { status: "failed", message: found };
  const weights = yield* weighPaths(found.chain, found.routes[0], order, { key: options.key, samples, steps });
  return { status: "ok", ...weights };
}
