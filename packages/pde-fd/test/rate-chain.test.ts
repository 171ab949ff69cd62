import { expect, test } from "vitest";
import { complete } from "../src/sliced.js";
import { RateChain } from "../src/stationary/rate-chain.js";

const unit = (nodes: number, at: number): Float64Array => new Float64Array(nodes).map((_, i) => Number(i === at));

test("the gambler's ruin keeps its relative accuracy at 1e-200 and at 1e-2000", () => {
  for (const nodes of [200, 2000]) {
    const chain = new RateChain(nodes);
    for (let i = 1; i < nodes; i++) {
      chain.add(i - 1, i, 1);
      chain.add(i, i - 1, 10);
    }
    const top = unit(nodes, nodes - 1);
    const solver = complete(chain.factor(top.map((rate, i) => (i === 0 ? 10 : rate))));
    // 9 / (10^(nodes + 1) − 1)
    expect(solver.solveInLogs(top.map(Math.log))[0]).toBeCloseTo(Math.log(9) - (nodes + 1) * Math.LN10, 10);
    if (nodes === 200) expect(solver.solve(top)[0] / 9e-201).toBeCloseTo(1, 12);
  }
});

test("both solves satisfy their equations on a chain with long one-way jumps", () => {
  const nodes = 300;
  const jumps = Array.from({ length: 900 }, (_, n) => [n % nodes, (n + (n % 7 ? n % 5 : n * n)) % nodes, 1 + (n % 11)]);
  const chain = new RateChain(nodes);
  for (const [from, to, rate] of jumps) chain.add(from, to, rate);
  const source = new Float64Array(nodes).map((_, i) => i % 3);
  for (const leak of [0.1, 2]) {
    const solver = complete(chain.factor(new Float64Array(nodes).fill(leak)));
    const [u, v] = [solver.solve(source), solver.solveAdjoint(source)];
    const [left, right] = [u, v].map((values) => values.map((value, i) => leak * value - source[i]));
    for (const [from, to, rate] of jumps) {
      left[from] -= rate * (u[to] - u[from]);
      right[from] += rate * v[from];
      right[to] -= rate * v[from];
    }
    expect(Math.max(...[...left, ...right].map(Math.abs))).toBeLessThan(1e-10);
  }
});

test("a closed class holds a path for ever", () => {
  const chain = new RateChain(4);
  chain.add(0, 1, 3);
  chain.add(1, 2, 1);
  chain.add(2, 1, 2);
  const solver = complete(chain.factor(Float64Array.of(1, 0, 0, 2)));
  expect(solver.closedClasses).toBe(1);
  expect([...solver.solve(unit(4, 0))]).toEqual([0.25, 0, 0, 0]);
  expect([...solver.solve(new Float64Array(4).fill(1))]).toEqual([Infinity, Infinity, Infinity, 0.5]);
});
