import { type Node, withArgs } from "./program.js";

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
  const firsts = new Map<number, number>();
  const twins = new Map<number, number>();
  nodes.forEach(({ op, args }, index) => {
    if (op !== "sub") return;
    const first = firsts.get(args[1] * nodes.length + args[0]);
    if (first === undefined) firsts.set(args[0] * nodes.length + args[1], index);
    else twins.set(index, first);
  });
  if (twins.size === 0) return nodes;
  const [signed, stored] = [new Uint8Array(nodes.length), new Set(results)];
  const markSigned = (node: number): number => (signed[node] = 1);
  results.forEach(markSigned);
  for (const node of nodes) if (!isBlindToSign(node, nodes)) node.args.forEach(markSigned);
  const joined = [...nodes];
  for (const [second, first] of twins) {
    if (stored.has(second) || (signed[first] && signed[second])) twins.delete(second);
    else if (signed[second]) joined[first] = nodes[second];
  }
  const [isTwin, shared] = [(arg: number): boolean => twins.has(arg), (arg: number): number => twins.get(arg) ?? arg];
  return joined.map((node) => (node.args.some(isTwin) ? withArgs(node, node.args.map(shared)) : node));
}
