import { logNormalCdf } from "../packages/rng/dist/index.js";
import { instanton2 } from "../packages/controls/dist/index.js";
import { parseProblem } from "../packages/model/dist/index.js";
import { complete } from "../packages/sde/dist/index.js";
import { estimate } from "../apps/cli/dist/index.js";
import { figure } from "./support.js";

const [DECAY, SIGMA, HORIZON, DEVIATIONS] = [0.2, 0.5, 1, 5];

/**
 * du = (Δu − decay·u)dt + σdW on a chain with fixed ends, and the chance that its middle fifth's sum ends five standard
 * deviations out. With `curved`, the states are x = sinh u, whose drift is nonlinear and whose noise is multiplicative.
 */
function chain(length, curved) {
  const sites = Array.from({ length }, (_, i) => i + 1);
  const middle = sites.filter((i) => i > 0.4 * length && i <= 0.6 * length);
  // The sine modes are independent Ornstein–Uhlenbeck processes.
  const variance = sites.reduce((sum, k) => {
    const angle = (Math.PI * k) / (length + 1);
    const rate = DECAY + 2 - 2 * Math.cos(angle);
    const weight = middle.reduce((total, i) => total + Math.sin(angle * i), 0) ** 2 * (2 / (length + 1));
    return sum + (weight * SIGMA ** 2 * (1 - Math.exp(-2 * rate * HORIZON))) / (2 * rate);
  }, 0);
  const u = (i) => (i < 1 || i > length ? "0" : curved ? `log(x${i} + sqrt(1 + x${i}^2))` : `x${i}`);
  const change = (i) => `(${u(i - 1)} + ${u(i + 1)} - ${2 + DECAY} * ${u(i)}) * dt + ${SIGMA} * dW${i}`;
  const differential = (i) =>
    curved ? `sqrt(1 + x${i}^2) * (${change(i)}) + ${SIGMA ** 2 / 2} * x${i} * dt` : change(i);
  return {
    initial: Object.fromEntries(sites.map((i) => [`x${i}`, 0])),
    dynamics: Object.fromEntries(sites.map((i) => [`dx${i}`, differential(i)])),
    horizon: HORIZON,
    probability: `${middle.map(u).join(" + ")} > ${DEVIATIONS * Math.sqrt(variance)}`,
  };
}

export async function instanton() {
  console.log("The instanton-2 control of long chains, on one core, and the estimate at 5%");
  for (const [name, problem] of [
    ["100 linear states", chain(100, false)],
    ["20 nonlinear states", chain(20, true)],
  ]) {
    const start = performance.now();
    const built = complete(instanton2.build(parseProblem(problem), { key: [1, 0, 0, 0] }));
    const seconds = (performance.now() - start) / 1000;
    if (built.status !== "ok") throw new Error(built.message);
    figure(`${name}: the control`, `${seconds.toFixed(1)} s`, seconds < 10, "under 10 s");
    const result = await estimate(problem, { control: built.control, seed: 1 });
    const miss = Math.abs(Math.exp(logNormalCdf(-DEVIATIONS)) / result.estimate - 1);
    const agrees = result.status === "converged" && miss < 2 * result.relativeError;
    figure(
      `${name}: off the closed form by`,
      `${(100 * miss).toFixed(1)}% ± ${(100 * result.relativeError).toFixed(1)}%`,
      agrees,
      "twice its error",
    );
    figure(
      `${name}: relative sd; time`,
      `${result.relativeSd.toFixed(2)}; ${(result.seconds.setup + result.seconds.sampling).toFixed(1)} s`,
    );
  }
}
