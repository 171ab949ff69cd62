/** JSON has no NaN, infinities or −0, so they are written as `{ "$number": "NaN" }`. */
const SPECIAL = "$number";

/**
 * A large problem repeats its formulas, and its zeros, far too often to write out. So a formula of many nodes is written once
 * with a number, and then as that number; a long run of one formula in a list is written with its length.
 */
const [SHARED, KNOWN, RUN] = ["$shared", "$known", "$run"] as const;
const [LEAST_SHARED_NODES, LEAST_RUN] = [256, 64];

type Node = { readonly op: string; readonly args?: readonly Node[] };

const isNode = (value: unknown): value is Node => typeof value === "object" && value !== null && "op" in value;

function withRuns(list: readonly unknown[]): readonly unknown[] {
  const packed: unknown[] = [];
  for (let from = 0, to = 0; from < list.length; from = to) {
    while (to < list.length && (to === from || list[to] === list[from])) to++;
    if (to - from >= LEAST_RUN) packed.push({ [RUN]: to - from, of: list[from] });
    else packed.push(...list.slice(from, to));
  }
  return packed;
}

export function toExactJson(data: unknown): string {
  const [sizes, numbers] = [new Map<Node, number>(), new Map<Node, number>()];
  const sizeOf = (node: Node): number => {
    if (node.args && !sizes.has(node))
      sizes.set(
        node,
        node.args.reduce((sum, arg) => sum + sizeOf(arg), 1),
      );
    return sizes.get(node) ?? 1;
  };
  return JSON.stringify(data, (_, value: unknown) => {
    if (Object.is(value, -0)) return { [SPECIAL]: "-0" };
    if (Array.isArray(value))
      return value.length >= LEAST_RUN && isNode(value[0]) ? withRuns(value) : (value as unknown);
    if (isNode(value) && sizeOf(value) >= LEAST_SHARED_NODES) {
      if (numbers.has(value)) return { [KNOWN]: numbers.get(value) };
      return { ...value, [SHARED]: numbers.set(value, numbers.size).size - 1 };
    }
    return typeof value === "number" && !Number.isFinite(value) ? { [SPECIAL]: String(value) } : value;
  });
}

export function fromExactJson(text: string): unknown {
  const known = new Map<unknown, unknown>();
  return JSON.parse(text, (_, value: unknown) => {
    if (typeof value !== "object" || value === null) return value;
    if (SPECIAL in value) return Number(value[SPECIAL]);
    if (KNOWN in value) return known.get(value[KNOWN]);
    if (SHARED in value) {
      const { [SHARED]: number, ...node } = value;
      return known.set(number, node).get(number);
    }
    const isRun = (item: unknown): item is Record<string, unknown> =>
      typeof item === "object" && item !== null && RUN in item;
    if (!Array.isArray(value) || !value.some(isRun)) return value;
    return (value as unknown[]).flatMap((item) =>
      isRun(item) ? Array<unknown>(Number(item[RUN])).fill(item.of) : [item],
    );
  });
}

/** Two 32-bit FNV-1a hashes, from either end. They tell texts apart that differ by accident, not by design. */
export function digestOf(text: string): string {
  let [forward, backward] = [0x811c9dc5, 0x811c9dc5];
  for (let i = 0; i < text.length; i++) {
    forward = Math.imul(forward ^ text.charCodeAt(i), 0x01000193);
    backward = Math.imul(backward ^ text.charCodeAt(text.length - 1 - i), 0x01000193);
  }
  return [forward, backward].map((hash) => (hash >>> 0).toString(16).padStart(8, "0")).join("");
}
