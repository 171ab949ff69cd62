import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { philox4x32, threefry4x32 } from "../src/index.js";

const vectors = readFileSync(new URL("random123-kat.txt", import.meta.url), "utf8")
  .split("\n")
  .filter((line) => /^\w/.test(line))
  .map((line) => line.trim().split(" "));

test("the file has vectors for both generators", () => {
  expect(vectors).toHaveLength(15);
});

test.each(vectors)("%s with %s rounds from %s equals Random123", (name, rounds, ...hex) => {
  const words = hex.map((word) => parseInt(word, 16));
  const generate = name === "philox4x32" ? philox4x32 : threefry4x32;
  const result = generate(words.slice(0, 4), words.slice(4, -4), undefined, Number(rounds));
  expect([...result]).toEqual(words.slice(-4));
});
