import { parseProblem } from "@girsanov/model";
import { expect, test } from "vitest";
import { ConvergenceStudy } from "../src/planning/convergence.js";
import { costOf } from "../src/sampling/cost.js";

/** A study on 32, 128 and 512 steps, whose pairs differ by these sizes and errors, with a mean that is lost in noise. */
async function studyOf(distances) {
  const sound = { diverged: 0, coarseDiverged: 0, hits: 1000, innerVariance: 0, gridsAgree: true, stepsAgree: true };
  const run = async (setup, job) => {
    const [distance, error] = distances.shift();
    const stats = { ...sound, distance, distanceError: error, difference: error / 2, differenceError: error };
    return { job: { ...job, setup }, stats };
  };
  const extend = ({ job }, factor) => run(job.setup, { ...job, samples: factor * job.samples });
  const setup = {
    problem: parseProblem({ initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, probability: "x > 1" }),
  };
  const study = new ConvergenceStudy({ run, extend, question: {} }, setup, (sizes, steps) => ({ ...sizes, steps }), {
    ratio: 2,
  });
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

test("one large pair on the coarser grid is met with more samples of that grid alone", async () => {
  const study = await studyOf([
    [0.38, 0.095],
    [0.176, 0.108],
    [0.016, 0.003],
    [0.1, 0.03],
  ]);
  const { top } = study;
  expect(study.isSettled(0.001)).toBe(false);
  expect(study.improvementCost).toBeLessThan(2 * costOf(top.job.setup, top.job));
  await study.improve();
  expect(study.top).toBe(top);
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
