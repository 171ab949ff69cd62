import { expect, test } from "vitest";
import { estimate } from "../src/index.js";
import { solveRandom } from "./random-problems.js";

test.each(Array.from({ length: 12 }, (_, i) => i + 1))("random problem %i needs no option", async (seed) => {
  const { status, miss, label } = await solveRandom(estimate, seed);
  expect(status, label).toBe("converged");
  // Twice a 95% interval is about four standard errors.
  expect(miss, label).toBeLessThan(2);
});
