import { expect, test } from "vitest";
import { duration } from "../src/duration.js";

test("the unit follows the time", () => {
  const texts = [0, 0.123, 600, 7200, 864_000, 1e8].map(duration);
  expect(texts).toEqual(["0 s", "0.12 s", "10 min", "2 h", "10 days", "3.2 years"]);
});
