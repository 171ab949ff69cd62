// The optimal control of N particles dX = b(t, X, m) dt + σ(t, X, m) dW, with a = σ², as N → ∞. The moments m(t) are
// the means of a few features φ(X). On a smooth piece of the observable, G = exp(N·g(y)) where c(y) ≥ 0, for the
// outputs y: the moments at the horizon T, and any integrals. By Laplace's principle (1/N)·log E[G] tends to the
// greatest g(y) − A, where the action A is the relative entropy of one controlled particle. With costates p(t) and q
// of the moments, the stationary points solve
//
//   ∂ₜh + b·∂ₓh + ½a·∂ₓ²h + (p·φ)h = 0,            h(T, ·) = exp(q·φ),
//   ∂ₜρ + ∂ₓ((b + a·∂ₓ log h)ρ) = ½∂ₓ²(aρ),        ρ(0, ·) ∝ h(0, ·)ρ₀,
//   m = ∫φρ dx,    p = ∫(∂b/∂m·∂ₓh + ½·∂a/∂m·∂ₓ²h)/h·ρ dx,
//   q = ∇g + λ·∇c,    with λ ≥ 0, c ≥ 0 and λ·c = 0.
//
// sweep.ts solves the first two lines for given (m, p, q), continuation.ts the last two, and search.ts looks for all the
// solutions that matter. Each is a route, with the control u = σ·∂ₓ log h plus the linear feedback of riccati.ts.

import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { untilEvent } from "../../analysis/phases.js";
import { mixtureOf } from "../../assembly/mixture.js";
import type { BuildOptions, Built, Method } from "../../construction.js";
import { logSumExp } from "../../math/logs.js";
import { componentsOf } from "./assemble.js";
import { type Population, populationOf } from "./population.js";
import { coarseRoutes, hittingRoutes, routesWithFeedback, type SteeredRoute, systemHeldAtHorizon } from "./routes.js";
import { smoothPieces } from "./subproblems.js";

const NAME = "mean-field";
const MOST_PIECES = 12;
/** The part of the samples that the routes share evenly, since their logs lack prefactors. */
const EVEN_SHARE = 0.3;
/**
 * Feedback takes the system's deviations to be Gaussian, which they are not where a few particles carry the event.
 * This part of the samples goes without it, which bounds each weight by a multiple of theirs.
 */
const OPEN_LOOP_SHARE = 0.15;
/** More routes than this overlap, and so need no open-loop samples. */
const MOST_SEPARATE_ROUTES = 4;

function refusal(problem: Problem): string | undefined {
  const population = populationOf(systemHeldAtHorizon(problem) ?? problem);
  if (typeof population === "string") return population;
  try {
    if (smoothPieces(population.observable).length <= MOST_PIECES) return undefined;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  return `the observable has more than ${MOST_PIECES} smooth parts`;
}

function meansAt({ moments }: Population, values: Float64Array): Record<string, number> {
  return Object.fromEntries(moments.map(({ label }, j) => [label, values[j] + 0]));
}

function assembled(problem: Problem, isHitting: boolean, found: readonly SteeredRoute[], work: number): Built {
  const routes = found.map(([route]) => route);
  const logs = routes.map(({ log }) => log);
  const openLoopShare = found.length <= MOST_SEPARATE_ROUTES ? OPEN_LOOP_SHARE : 0;
  const { control, shares } = mixtureOf(NAME, logs, EVEN_SHARE, (k, tables) => {
    const [route, feedback] = found[k];
    // Routes that could not be refined may share a sweep.
    route.sweep.run(route.path);
    const own = componentsOf(route, feedback, openLoopShare, tables);
    return isHitting ? own.map((component) => untilEvent(component, problem)) : own;
  });
  return {
    status: "ok",
    work,
    control,
    prediction: { log10: logSumExp(logs) / Math.LN10, source: NAME, rateOnly: true },
    rate: 0 - Math.max(...logs) / routes[0].sweep.population.particles,
    routes: routes.map(({ log, response: { action, m }, sweep: { population } }, i) => ({
      share: shares[i],
      log10: log / Math.LN10,
      action,
      start: meansAt(population, m[0]),
      end: { ...(isHitting && { t: population.problem.horizon }), ...meansAt(population, m[m.length - 1]) },
    })),
  };
}

function* build(problem: Problem, { key }: BuildOptions): Sliced<Built> {
  const held = systemHeldAtHorizon(problem);
  const refused = refusal(problem);
  const { routes, work } = refused
    ? { routes: refused, work: 0 }
    : yield* held ? hittingRoutes(held, key) : coarseRoutes(problem, key);
  const found = typeof routes === "string" ? routes : yield* routesWithFeedback(routes, problem.horizon);
  if (typeof found !== "string") return assembled(problem, held !== undefined, found, work);
  return { status: "failed", work, message: `No mean-field control was built: ${found}.` };
}

/** The optimal control of the mean-field limit, for events of a whole population of scalar particles. */
export const meanFieldMethod: Method = { name: NAME, traits: { rank: () => 2 }, refusal, build };
