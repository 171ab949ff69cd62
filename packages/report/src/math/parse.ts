import { type Expr, InputError, parseFormula } from "@girsanov/model";

// `parseFormula` knows no function that needs a problem, so such a call is read as max(marker, …arguments).
const MARKER = "ǂ";
const CALL = /(?<![\p{L}\p{N}_])(normal|lognormal|uniform|count|ever|integral|index)\s*\((\s*\))?/gu;

/** A formula of a problem file, as it is written; `undefined` if it cannot be read. */
export function parseWritten(text: string): Expr | undefined {
  if (text.includes(MARKER)) return undefined;
  try {
    return parseFormula(text.replace(CALL, (_, name: string, empty?: string) => marked(name, empty !== undefined)));
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

const marked = (name: string, isEmpty: boolean): string => (isEmpty ? MARKER + name : `max(${MARKER}${name},`);

/** A node as a call, with all the arguments that `min` or `max` was given. */
export function callOf(node: Expr): { name: string; args: readonly Expr[] } | undefined {
  if (node.op === "name") return node.name.startsWith(MARKER) ? { name: node.name.slice(1), args: [] } : undefined;
  if (!("args" in node)) return undefined;
  if (node.op !== "min" && node.op !== "max") return { name: node.op, args: node.args };
  const args = [...node.args];
  while (args[0].op === node.op) {
    const inner = args[0].args;
    // A marked call is whole after its own arguments: max(count(c), 1) is not count(c, 1).
    if (isWhole(args[0])) break;
    args.splice(0, 1, ...inner);
  }
  const [first, ...rest] = args;
  return node.op === "max" && arityOf(first) > 0 ? { name: callOf(first)!.name, args: rest } : { name: node.op, args };
}

function arityOf(node: Expr): number {
  if (node.op !== "name" || !node.name.startsWith(MARKER) || node.name.endsWith("index")) return 0;
  return /normal|uniform/.test(node.name) ? 2 : 1;
}

function isWhole(node: Expr): boolean {
  let [first, depth] = [node, 0];
  for (; first.op === "max"; depth++) first = first.args[0];
  return depth > 0 && arityOf(first) === depth;
}
