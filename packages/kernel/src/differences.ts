import type { Node } from "./program.js";

const ALL_BUT_SIGN = (1n << 63n) - 1n;

function isBlindToSign({ op, args }: Node, nodes: readonly Node[]): boolean {
  if (op === "mul") return args[0] === args[1];
  const mask = op === "and" ? nodes[args[1]] : undefined;
  return mask?.op === "constant" && mask.bits === ALL_BUT_SIGN;
}

/**
 * Where both a − b and b − a occur and only one's sign is read, as in (b − a)/(1 + (a − b)²), has one node serve for both.
 * The other is left unused. No result changes.
 */
export function joinDifferences(nodes: readonly Node[], results: readonly number[]): readonly Node[] {
  const firsts = new Map<string, number>();
  const twins = new Map<number, number>();
  nodes.forEach(({ op, args }, index) => {
    if (op !== "sub") return;
    const first = firsts.get(`${args[1]} ${args[0]}`);
    if (first === undefined) firsts.set(`${args[0]} ${args[1]}`, index);
    else twins.set(index, first);
  });
  if (twins.size === 0) return nodes;

  const signed = new Set([...results, ...nodes.flatMap((node) => (isBlindToSign(node, nodes) ? [] : node.args))]);
  const joined = [...nodes];
  for (const [second, first] of twins) {
    if (results.includes(second) || (signed.has(first) && signed.has(second))) twins.delete(second);
    else if (signed.has(second)) joined[first] = nodes[second];
  }
  return joined.map((node) => ({ ...node, args: node.args.map((arg) => twins.get(arg) ?? arg) }));
}
