// The runs whose files are kept from each release: one for each method and each control.

const path = (dx, question, more = {}) => ({ initial: { x: 0 }, dynamics: { dx }, horizon: 1, ...question, ...more });

const level = path("dW", { probability: "x > K" }, { parameters: { K: 4 } });
const cubic = path("(-x - x^3) * dt + dW", { probability: "x > 2" });
const barrier = path("-x * dt + dW", { probability: "ever(x > 3)" });
const inertia = {
  initial: { x: 0, v: 0 },
  dynamics: { dx: "v * dt", dv: "(-v - sin(x)) * dt + dW" },
  horizon: 1,
  probability: "x > 1.5",
};
const limit = {
  parameters: { nu: "uniform(-0.2, 0.2)" },
  initial: { x: "normal(0, sqrt(0.2))" },
  dynamics: { dx: "(nu + mean(sin(x - x'))) * dt + 0.4 * dW" },
  horizon: 1,
  probability: "x > 2.75",
};
const linear = path("(mean(x) - 2 * x) * dt + 0.5 * dW", { expectation: "exp(-10 * mean(x^2))" }, { particles: 10 });
const herd = path("(mean(x) - x - x^3) * dt + 0.6 * dW", { probability: "mean(x) > 0.7" }, { particles: 10 });
const constantShift = { name: "constant", components: [{ share: 1, shifts: [{ op: "number", value: 4 }] }] };

const fixed = (control, samples = 200_000) => ({ control, samples, steps: 32 });

/** Each is stopped halfway through its final samples, or with `inPilots` halfway through its pilots. */
export const RUNS = {
  none: { problem: level, options: { ...fixed("none"), set: { K: 2 } } },
  "own-control": { problem: level, options: fixed(constantShift) },
  "file-control": { problem: { ...level, control: { dW: "K" } }, options: fixed("auto") },
  "file-guide": { problem: { ...level, guide: "K * x" }, options: fixed("auto") },
  lq: { problem: linear, options: fixed("lq", 20_000) },
  "mean-field": { problem: herd, options: fixed("mean-field", 10_000) },
  pde: { problem: cubic, options: { control: "pde", tol: 0.02, method: "single" } },
  "pde-barrier": { problem: barrier, options: { control: "pde", tol: 0.01, method: "single" } },
  instanton: { problem: inertia, options: fixed("instanton", 100_000) },
  "instanton-2": { problem: inertia, options: { control: "instanton-2", tol: 0.01 } },
  "instanton-barrier": { problem: barrier, options: fixed("instanton", 50_000) },
  extrapolated: { problem: level, options: { ...fixed("instanton"), scheme: "extrapolated" } },
  tamed: { problem: cubic, options: { ...fixed("instanton"), scheme: "tamed" } },
  "double-loop": { problem: limit, options: { method: "double-loop", control: "instanton", tol: 0.02 } },
  "solved-law": { problem: limit, options: { method: "single", control: "instanton", tol: 0.02 } },
  multilevel: { problem: limit, options: { method: "multilevel", control: "instanton", tol: 0.02 } },
  complete: {
    problem: { ...limit, probability: "x > 1.5" },
    options: { method: "complete", samples: 20, lawParticles: 4000, steps: 50 },
  },
  pilots: { problem: { ...cubic, probability: "x > 1" }, options: { control: "none" }, inPilots: true },
  sweep: { problem: level, options: { ...fixed("instanton"), vary: { K: [3, 4, 5] } } },
};

export const SEED = 1;

/** Options that run chunks on this thread, list them, and stop the run when `limit` of them are done. */
export function watching(runChunk, limit = Infinity) {
  const stopper = new AbortController();
  const chunks = [];
  async function execute(job, index) {
    if (chunks.length === limit) return new Promise(() => stopper.abort());
    chunks.push(`${job.stream}/${job.first}/${index}`);
    return runChunk(job, index);
  }
  return { chunks, options: { executor: { capacity: 1, execute }, signal: stopper.signal, backend: "wasm" } };
}

export const inMemory = (text = undefined) => ({ read: () => text, write: (next) => void (text = next) });
