// Chooses the steps of the chain on which instantons are sought. They are even, but for where the uncontrolled path,
// its adjoint or the coefficients change fast.
import type { Sliced } from "@girsanov/sde";
import { mergedTimes, USUAL_STEPS } from "../../analysis/forcing.js";
import { type FlowIntegral, LinearFlow } from "../../math/linear-flow.js";
import { evenlySpaced } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import { operatorOf, radiusOf, type Sparse } from "../../math/sparse.js";
import { addScaled, distance, dot } from "../../math/vectors.js";
import { EulerChain } from "./euler-chain.js";
import { MOST_WHOLE } from "./frame.js";
import type { Hamiltonian } from "./hamiltonian.js";

/** Steps for each of the drift's fastest time scales. */
const RESOLUTION = 4;
/** A nonlinear drift starts with up to this many, since nothing yet tells how fast it is away from rest. */
const CAUTIOUS_STEPS = 192;
/** Steps are halved until there are this many, or this many for all coordinates, or they are this part of the horizon. */
const [MOST_STEPS, MOST_VALUES, SHORTEST] = [3072, 40_000, 1e-9];
/** The squared change of the shift within a step, over the mean of its square. */
const MOST_CHANGE = 0.05;
const CHECKS = 8;

const mostSteps = ({ dimension }: Hamiltonian): number => Math.max(MOST_STEPS, MOST_VALUES / dimension);

const rateOf = (jacobian: Sparse): number => radiusOf(operatorOf(jacobian), jacobian.size);

/** Whether a step is long both for the drift's Jacobian and for what a flow leaves of it. */
function isTooLong(jacobian: Sparse, h: number, flow?: LinearFlow, integral?: FlowIntegral): boolean {
  if (!(RESOLUTION * h * rateOf(jacobian) > 1)) return false;
  if (!flow || !integral) return true;
  const rest = operatorOf({ ...jacobian, values: addScaled(jacobian.values.slice(), -1, flow.matrix.values) });
  const image = new Float64Array(jacobian.size);
  return RESOLUTION * radiusOf((out, vector) => integral.apply(out, rest(image, vector)), jacobian.size) > 1;
}

/** Whether the steps are short enough for the drift along the path of these draws. */
export function resolves(chain: EulerChain, w: Float64Array): boolean {
  const { system, steps, times, path, flow, integrals } = chain;
  chain.run(w);
  return evenlySpaced({ min: 0, max: steps }, CHECKS + 1).every((place) => {
    const [node, step] = [Math.round(place), Math.min(Math.round(place), steps - 1)];
    const h = times[step + 1] - times[step];
    return !isTooLong(system.jacobian(times[step] + h / 2, path[node]), h, flow, integrals[step]);
  });
}

/** Follows the uncontrolled path, and halves each step that is too long for it. `undefined` if it is not finite. */
function* marched(system: Hamiltonian, given: readonly number[], flow: LinearFlow): Sliced<EulerChain | undefined> {
  const { dimension, horizon } = system;
  const [velocity, still] = [new Float64Array(dimension), new Float64Array(system.noises)];
  const [times, ahead, integrals] = [[0], given.slice(1).reverse(), [] as FlowIntegral[]];
  let y: Float64Array = system.start.values(0, new Float64Array(dimension)).slice();
  while (ahead.length > 0) {
    const h = ahead.at(-1)! - times.at(-1)!;
    const [middle, integral] = [times.at(-1)! + h / 2, yield* flow.over(h)];
    system.velocity(velocity, middle, y, still);
    const next = addScaled(integral.apply(new Float64Array(dimension), velocity), 1, y);
    const isFinite = next.every(Number.isFinite);
    const isLong = (at: Float64Array): boolean => isTooLong(system.jacobian(middle, at), h, flow, integral);
    const mayHalve = h > SHORTEST * horizon && times.length + ahead.length < mostSteps(system);
    charge(1e4);
    yield;
    if (mayHalve && (!isFinite || (!(system.hasFixedJacobian && flow.isAsked) && (isLong(y) || isLong(next)))))
      ahead.push(middle);
    else if (!isFinite) return undefined;
    else {
      y = next;
      times.push(ahead.pop()!);
      integrals.push(integral);
    }
  }
  return new EulerChain(system, times, flow, integrals);
}

/** The middles of the steps over which no one shift can push the end well: in a layer at the horizon, or in an oscillation. */
function unevenSteps(chain: EulerChain): number[] {
  const { system, times, path, momenta, meanMomenta, deviations, steps } = chain;
  const read = new Set(system.pieces.flatMap(({ firstOf }) => firstOf.map(({ j }) => j)));
  const free = new Float64Array(chain.size);
  chain.run(free);
  // No symmetry cancels these weights.
  const push = chain.pullBack(
    free,
    deviations.map((deviation, j) => (read.has(j) ? Math.cos(j * j) / deviation : 0)),
  );
  const most = (MOST_CHANGE * dot(push, push)) / steps;
  charge(2e4 * steps);
  return meanMomenta.flatMap((mean, step) => {
    const h = times[step + 1] - times[step];
    const shiftOf = (momentum: Float64Array): Float64Array => system.shift(times[step] + h / 2, path[step], momentum);
    const change = distance(shiftOf(mean), shiftOf(momenta[step + 1]));
    return most > 0 && h * change ** 2 > most && h > SHORTEST * system.horizon ? [times[step] + h / 2] : [];
  });
}

function* exponentialChain(
  system: Hamiltonian,
  times: readonly number[],
  jacobian: Sparse,
): Sliced<EulerChain | undefined> {
  const flow = new LinearFlow(
    jacobian.values.every(Number.isFinite) ? jacobian : { ...jacobian, values: jacobian.values.map(() => 0) },
  );
  for (;;) {
    const chain = yield* marched(system, times, flow);
    const more = chain ? unevenSteps(chain) : [];
    if (!chain || more.length === 0 || chain.steps + more.length > mostSteps(system)) return chain;
    times = [...chain.times, ...more].sort((a, b) => a - b);
  }
}

/** A chain of at least `factor` times the usual steps; `undefined` if the uncontrolled path is not finite. */
export function* chainFor(system: Hamiltonian, factor = 1): Sliced<EulerChain | undefined> {
  const { horizon, dimension, forcing } = system;
  const timesOf = (steps: number): number[] =>
    mergedTimes(evenlySpaced({ min: 0, max: horizon }, Math.min(factor * steps, MOST_STEPS) + 1), forcing);
  const plain = new EulerChain(system, timesOf(USUAL_STEPS));
  const [free, start] = [new Float64Array(plain.size), system.start.values(0, new Float64Array(dimension)).slice()];
  const atStart = system.jacobian(0, start);
  // Many short steps do not do for an oscillation, to which Euler's method adds energy.
  const needed = RESOLUTION * horizon * rateOf(atStart);
  if (!(needed > USUAL_STEPS) && plain.run(free).every(Number.isFinite) && resolves(plain, free)) return plain;

  const times = timesOf(
    system.isLinear || dimension > MOST_WHOLE
      ? USUAL_STEPS
      : needed > CAUTIOUS_STEPS / 2
        ? CAUTIOUS_STEPS
        : CAUTIOUS_STEPS / 2,
  );
  const first = yield* exponentialChain(system, times, atStart);
  if (!first || system.hasFixedJacobian) return first;
  // Paths spend their time where the uncontrolled one comes to rest.
  const atEnd = system.jacobian(horizon, first.run(new Float64Array(first.size)));
  const second = distance(atEnd.values, atStart.values) > 0 ? yield* exponentialChain(system, times, atEnd) : undefined;
  return second && second.steps <= first.steps ? second : first;
}
