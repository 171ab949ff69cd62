import { parseProblem } from "@girsanov/model";
import { complete } from "@girsanov/sde";
import { expect, test } from "vitest";
import { instanton, instanton2, pde } from "../src/index.js";

const file = { initial: { x: 0 }, dynamics: { dx: "-sin(x) * dt + dW" }, horizon: 1, probability: "x > 3" };

function start(construction, problem = parseProblem(file)) {
  const meter = { operations: 0 };
  return { meter, slices: construction.build(problem, { key: [1, 0, 0, 0], meter }) };
}

function alone(construction) {
  const { meter, slices } = start(construction);
  return { built: complete(slices), meter };
}

test("builds that take turns give the controls and the counts that they give alone", () => {
  const problem = parseProblem(file);
  const builds = [pde, instanton2].map((construction) => ({ ...start(construction, problem), built: undefined }));
  while (builds.some(({ built }) => !built)) for (const each of builds) each.built ??= each.slices.next().value;
  expect(builds.map(({ built, meter }) => ({ built, meter }))).toEqual([alone(pde), alone(instanton2)]);
});

test("a search that two builds share is billed once, to the one that ran it", () => {
  const problem = parseProblem(file);
  const [first, second] = [start(instanton2, problem), start(instanton, problem)];
  complete(first.slices);
  const billed = first.meter.operations;
  complete(second.slices);
  expect(first.meter.operations).toBe(billed);
  expect(second.meter.operations).toBeLessThan(alone(instanton).meter.operations);
});
