import { parseProblem } from "@girsanov/model";
import { expect, test } from "vitest";
import { constructions, given } from "../src/index.js";
import { autoOrder, ownControl, trustedWithin } from "../src/internal.js";
import { problemOf } from "./sampling.js";

const one = problemOf({ probability: "x > 3" });
const two = parseProblem(
  JSON.stringify({ initial: { x: 0, y: 0 }, dynamics: { dx: "y * dt", dy: "dW" }, horizon: 1, probability: "x > 3" }),
);
const names = (list: readonly { name: string }[]): string => list.map(({ name }) => name).join(" ");

test("auto tries the grid before the instantons for one state, and between them for more", () => {
  expect(names(autoOrder(two, false))).toBe("lq mean-field instanton-2 pde linear-noise instanton");
  expect(names(autoOrder(one, false))).toBe("lq mean-field pde instanton-2 linear-noise instanton");
  expect(names(autoOrder(undefined, false))).toBe("lq mean-field pde instanton-2 instanton linear-noise");
  expect(names(autoOrder(one, true))).toBe("instanton");
  expect(names(constructions)).toBe("given lq mean-field pde instanton-2 instanton linear-noise");
});

test("only a file with a control or a guide has its own control", () => {
  expect(ownControl(one)).toBeUndefined();
  expect(ownControl({ ...one, guide: one.observable.formula })).toBe(given);
});

test("a prediction is trusted as its source declares, unless it is only a rate", () => {
  const factors = (rateOnly: boolean) =>
    ["lq", "pde", "instanton", "mean-field"].map((source) => trustedWithin({ source, rateOnly, log10: -5 }));
  expect(factors(false)).toEqual([1.02, 2, 10, undefined]);
  expect(factors(true).filter(Boolean)).toEqual([]);
});
