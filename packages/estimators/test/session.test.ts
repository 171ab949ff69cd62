import { parseProblem } from "@girsanov/model";
import { expect, test } from "vitest";
import { Session } from "../src/runtime/session.js";
import { brownian } from "./problems.js";

const setup = { problem: parseProblem(brownian({ probability: "x > 1" })) };

test.each([
  [100, 10],
  [2, undefined],
  [0, undefined],
])("planning that is over its budget and gets %d more goes on from where it paused", async (more, expected) => {
  await Session.use({ threads: 1 }, setup, async (session) => {
    let slices = 0;
    function* work(count, onSlice = () => undefined) {
      for (let k = 0; k < count; k++) yield (session.meter.operations++, onSlice());
      return slices;
    }
    const reprieve = async () => (await session.compute(work(1000)), more);
    expect(await session.within(4, () => session.compute(work(10, () => slices++)), reprieve)).toBe(expected);
    expect(session.spent).toBe(slices);
  });
});
