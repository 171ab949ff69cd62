import { readFileSync } from "node:fs";
import { estimate } from "../apps/cli/dist/index.js";
import { meanField } from "../packages/controls/dist/index.js";
import { parseProblem } from "../packages/model/dist/index.js";
import { complete } from "../packages/sde/dist/index.js";
import { example, figure, girsanov, median } from "./support.js";

const dawson = readFileSync(example("dawson"));

async function controls() {
  console.log("Dawson's model at dt = 0.02: the control's build, and the relative sd with it and with none");
  for (const N of [5, 20, 80, 320, 1000]) {
    const start = performance.now();
    const built = complete(meanField.build(parseProblem(dawson, { set: { N } }), { key: [1, 0, 0, 0] }));
    const seconds = (performance.now() - start) / 1000;
    if (built.status !== "ok") throw new Error(built.message);
    const samples = Math.max(4000, 400_000 / N);
    const { log10, relativeSd } = await estimate(dawson, {
      set: { N },
      dt: 0.02,
      samples,
      control: built.control,
      seed: 1,
    });
    figure(`N = ${N}: build`, `${seconds.toFixed(2)} s`, seconds < 3, "under 3 s");
    // A plain sample of a probability p has the relative sd √(1/p − 1).
    figure(
      `N = ${N}: log10 P, sd, plain sd`,
      `${log10.toFixed(2)}, ${relativeSd.toFixed(1)}, ${Math.sqrt(10 ** -log10 - 1).toPrecision(2)}`,
    );
  }
  const { seconds } = girsanov(example("dawson"), "--set N=80 --dt 0.02 --threads 2 --seed 1");
  figure("N = 80 to 5%, from process start", `${seconds.toFixed(1)} s`, seconds < 15, "under 15 s");
}

async function smallSystems() {
  const time = async (N) => {
    const { work, seconds } = await estimate(dawson, {
      set: { N },
      steps: 200,
      samples: 200_000 / N,
      control: "none",
      threads: 1,
      seed: 1,
    });
    return seconds.sampling / work;
  };
  const ratios = [];
  for (let round = 0; round < 5; round++) ratios.push((await time(5)) / (await time(1000)));
  figure(
    "a particle-step's time, N = 5 over N = 1000",
    median(ratios).toFixed(2),
    median(ratios) < 1.3,
    "about 1: under 1.3",
  );
}

export async function population() {
  await controls();
  await smallSystems();
}
