import fc from "fast-check";
import { expect, test } from "vitest";
import { decode, encode } from "../src/codec.js";

test("every kind of double survives, alone and in a list", () => {
  const numbers = [NaN, Infinity, -Infinity, -0, 0, 5e-324, Number.MAX_VALUE, 0.1];
  const data = { numbers, mixed: [...numbers, "NaN", null, undefined, true], absent: undefined, zero: -0, none: [] };
  expect(decode(encode(data))).toStrictEqual(data);
});

test("any JSON survives", () => {
  const values = fc.jsonValue().filter((value) => !JSON.stringify(value).includes("__proto__"));
  fc.assert(
    fc.property(values, (value) => void expect(decode(encode(value))).toEqual(value)),
    { seed: 1, numRuns: 300 },
  );
});

test("a formula of 2^100 leaves stays small and shared", () => {
  let formula = { op: "name", name: "x" };
  for (let k = 0; k < 100; k++) formula = { op: "add", args: [formula, formula] };
  const bytes = encode(formula);
  expect(bytes.length).toBeLessThan(2000);
  const { args } = decode(bytes);
  expect(args[0] === args[1]).toBe(true);
});

test("cut data, a prototype and a function are refused", () => {
  const bytes = encode({ a: [1, 2], b: [{ c: "d" }] });
  for (let length = 0; length < bytes.length; length++) expect(() => decode(bytes.subarray(0, length))).toThrow();
  expect(() => decode(encode(JSON.parse('{"__proto__": {}}')))).toThrow("damaged");
  expect(() => encode({ drift: () => 0 })).toThrow("a function cannot be sent");
});
