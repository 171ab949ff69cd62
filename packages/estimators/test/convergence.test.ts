import { expect, test } from "vitest";
import { ConvergenceStudy } from "../src/planning/convergence.js";

/** A study on 32, 128 and 512 steps, whose pairs differ by these sizes and errors, with a mean that is lost in noise. */
async function studyOf(distances) {
  const sound = { diverged: 0, coarseDiverged: 0, hits: 1000, innerVariance: 0, gridsAgree: true, stepsAgree: true };
  const run = async (setup, job) => {
    const [distance, error] = distances.shift();
    const stats = { ...sound, distance, distanceError: error, difference: error / 2, differenceError: error };
    return { job: { ...job, setup }, stats };
  };
  const study = new ConvergenceStudy({ run, question: {} }, {}, (sizes, steps) => ({ ...sizes, steps }), { ratio: 2 });
  await study.start({ samples: 1000 }, 128);
  await study.addResolution();
  return study;
}

test("a fall that noise hides between two grids is seen over three", async () => {
  const study = await studyOf([
    [0.068, 0.018],
    [0.031, 0.011],
    [0.007, 0.0036],
  ]);
  expect(study.isSettled(0.001)).toBe(true);
});

test("an early fall does not excuse a plateau", async () => {
  const study = await studyOf([
    [0.1, 0.01],
    [0.012, 0.003],
    [0.011, 0.003],
  ]);
  expect(study.isSettled(0.001)).toBe(false);
});
