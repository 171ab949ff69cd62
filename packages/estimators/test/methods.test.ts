import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { estimate } from "../src/index.js";
import { brownian, expectConverged, log10Tail } from "./problems.js";

const url = (path) => JSON.stringify(new URL(path, import.meta.url).href);

/** Workers load built files, so the body runs in a plain Node process, beside the toy method. */
function withToy(body) {
  const script = `
    import { estimate, runChunk } from ${url("../dist/index.js")};
    import { addMethod } from ${url("../dist/internal.js")};
    import { toy } from ${url("toy-estimator.js")};
    import { inMemory, watching } from ${url("../../../test/released/runs.js")};
    addMethod(toy);
    const problem = ${JSON.stringify(brownian({ probability: "x > 1" }))};
    const run = async (more) => ({ ...(await estimate(problem, { method: "toy", seed: 1, backend: "wasm", ...more })), seconds: null });
    console.log(JSON.stringify(await (async () => { ${body} })()));`;
  return JSON.parse(execFileSync(process.execPath, ["--input-type=module", "--eval", script], { encoding: "utf8" }));
}

test("a method from outside runs to the tolerance, and to the same bits on threads", () => {
  const [alone, shared] = withToy(`
    const alone = await run({ threads: 1 });
    // This thread holds its first chunk back until a worker has answered one.
    let answered = false;
    process.on("worker", (worker) => worker.on("message", (reply) => (answered ||= reply !== "ready")));
    const { chunk } = toy.sampler;
    toy.sampler.chunk = function* (job, index) {
      while (!answered) yield;
      return yield* chunk(job, index);
    };
    return [alone, await run({ threads: 2 })];`);
  expectConverged(alone, log10Tail(1));
  expect(alone.method).toBe("toy");
  expect(alone.samples).toBeGreaterThan(2000);
  expect(shared).toEqual(alone);
});

test("a method from outside resumes from a checkpoint, and samples no chunk twice", () => {
  const { whole, stopped, resumed, chunks } = withToy(`
    const parts = [watching(runChunk), watching(runChunk, 30), watching(runChunk)];
    const checkpoint = inMemory();
    return {
      whole: await run(parts[0].options),
      stopped: await run({ ...parts[1].options, checkpoint }),
      resumed: await run({ ...parts[2].options, checkpoint }),
      chunks: parts.map((part) => part.chunks),
    };`);
  expect(stopped.status).toBe("unconverged");
  expect(resumed).toEqual(whole);
  expect([...chunks[1], ...chunks[2]]).toEqual(chunks[0]);
});

test("an unknown method is refused with the list", async () => {
  await expect(estimate(brownian({ probability: "x > 1" }), { method: "toy" })).rejects.toThrow(
    /--method cannot be `toy`.*auto, single, double-loop, multilevel, complete/s,
  );
});
