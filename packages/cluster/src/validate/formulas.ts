import type { Operator } from "@girsanov/model/formula";
import type { Table } from "@girsanov/sde";
import { type Check, isRecord, need } from "./checks.js";

/** A problem file may have a quarter of these. Derivatives and controls add to it. */
const [MAX_NODES, MAX_DEPTH] = [4_000_000, 2000];

// prettier-ignore
const ARITIES: Readonly<Record<Operator, number>> = {
  sin: 1, cos: 1, tan: 1, atan: 1, sinh: 1, cosh: 1, tanh: 1, exp: 1, log: 1, sqrt: 1, abs: 1, sign: 1, normcdf: 1,
  floor: 1, erf: 1, expm1: 1, log1p: 1, exprel: 1, neg: 1, not: 1, round: 1, mean: 1, pairMean: 1, other: 1,
  add: 2, sub: 2, mul: 2, div: 2, pow: 2, min: 2, max: 2, lt: 2, le: 2, gt: 2, ge: 2, and: 2, or: 2,
  if: 3,
};

/** Checks formulas that may use these names and tables. It visits a shared node once. */
export function formulaCheck(names: ReadonlySet<string>, tables: Readonly<Record<string, Table>>): Check {
  const heights = new Map<unknown, number>();

  function argumentsOf(node: unknown, path: string): readonly unknown[] {
    need(isRecord(node) && typeof node.op === "string", path, "a formula");
    const { op, args, table } = node;
    if (op === "number" || op === "name") {
      need(!("args" in node), path, "a formula whose leaves have no arguments");
      if (op === "number") need(typeof node.value === "number", path, "a formula whose numbers are numbers");
      else need(names.has(node.name as string), path, "a formula of declared names");
      return [];
    }
    const isLookup = op === "lookup" && typeof table === "string" && Object.hasOwn(tables, table);
    need(isLookup || Object.hasOwn(ARITIES, op), path, "a formula of known operators and tables");
    const arity = isLookup ? tables[table].axes.length : ARITIES[op as Operator];
    need(Array.isArray(args) && args.length === arity, path, "a formula with the right numbers of arguments");
    return args;
  }

  function heightOf(node: unknown, path: string, depth: number): number {
    let height = heights.get(node);
    need(depth + (height ?? 1) <= MAX_DEPTH, path, `a formula at most ${MAX_DEPTH} deep`);
    if (height !== undefined) return height;
    height = 1;
    for (const arg of argumentsOf(node, path)) height = Math.max(height, 1 + heightOf(arg, path, depth + 1));
    need(heights.set(node, height).size <= MAX_NODES, path, `within ${MAX_NODES} nodes in all`);
    return height;
  }

  return (value, path) => void heightOf(value, path, 0);
}
