import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";

const main = fileURLToPath(new URL("../dist/main.js", import.meta.url));
const girsanov = (args, input = "") => spawnSync(process.execPath, [main, ...args], { input, encoding: "utf8" });

test("every example is listed, and gives its known answer through standard input", () => {
  // Closed forms, and deterministic solvers of eighth order. The system's answer is the limit's, to O(1/1000).
  // Dawson's is from an independent sampler at that step, good to 2%.
  const known = {
    brownian: 3.167124e-5,
    dawson: 2.20963e-7,
    "double-well": 5.26634e-7,
    kuramoto: 2.35262e-4,
    "kuramoto-system": 0.594763,
    opinion: 1.0978e-9,
    option: 4.99315e-9,
  };
  const names = girsanov(["examples"])
    .stdout.trim()
    .split("\n")
    .map((line) => line.split(" ")[0]);
  expect(names).toEqual(Object.keys(known));
  for (const name of names) {
    const { status, stdout } = girsanov(
      ["estimate", "-", ...(name === "dawson" ? ["--dt", "0.02"] : []), "--tol", "10%", "--seed", "2", "--json"],
      girsanov(["examples", name]).stdout,
    );
    const { estimate, relativeError } = JSON.parse(stdout);
    expect(status).toBe(0);
    expect(Math.abs(known[name] / estimate - 1)).toBeLessThan(2 * relativeError + (name === "dawson" ? 0.02 : 1e-3));
  }
});
