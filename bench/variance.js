import { readFileSync } from "node:fs";
import { pde } from "../packages/controls/dist/index.js";
import { parseProblem } from "../packages/model/dist/index.js";
import { streamKey } from "../packages/rng/dist/index.js";
import { compile, complete } from "../packages/sde/dist/index.js";
import { example, figure } from "./support.js";

const [LAWS, PARTICLES, PATHS, STEPS] = [200, 512, 4096, 32];

const meanOf = (values) => values.reduce((a, b) => a + b) / values.length;
const varianceOf = (values, mean = meanOf(values)) => meanOf(values.map((value) => (value - mean) ** 2));
const valuesOf = ({ log }, logWeight) => log.map((size, i) => Math.exp(size + logWeight[i]));

/** Relative variances: of a path, of a law times its particles, and of a path less its coarse partner. */
function variancesOf(simulator) {
  const laws = Array.from({ length: LAWS }, (_, number) => {
    const coarse = { firstParticle: 0, particles: PARTICLES, steps: STEPS / 2 };
    const [law, coarseLaw] = complete(
      simulator.laws({ key: streamKey(1, 1, number), particles: PARTICLES, steps: STEPS }, [coarse]),
    );
    const options = { key: streamKey(1, 0, number), samples: PATHS, steps: STEPS, law };
    const samples = complete(simulator.samples(options, [{ steps: STEPS / 2, law: coarseLaw }]));
    const [fine, partner] = [samples, samples.companions[0]].map((member) => valuesOf(member, samples.logWeight));
    return { mean: meanOf(fine), path: varianceOf(fine), pair: varianceOf(fine.map((value, i) => value - partner[i])) };
  });
  const [mean, path, pair] = ["mean", "path", "pair"].map((part) => meanOf(laws.map((law) => law[part])));
  const law = (varianceOf(laws.map((each) => each.mean)) - path / PATHS) * PARTICLES;
  return [path, law, pair].map((variance) => variance / mean ** 2);
}

export function variance() {
  console.log(`Relative variances of a path, a law's particle and a coupled pair; Heun's scheme on ${STEPS} steps`);
  const problem = parseProblem(readFileSync(example("kuramoto")));
  const { control } = complete(pde.build(problem, { key: streamKey(1, 2) }));
  for (const [label, options] of [
    ["indicators, independent particles", {}],
    ["smoothed", { smoothed: true }],
    ["smoothed, balanced laws", { smoothed: true, balanced: true }],
  ]) {
    const variances = variancesOf(compile(problem, control, { scheme: "heun", ...options }));
    figure(label, variances.map((value) => value.toPrecision(2)).join(", "));
  }
}
