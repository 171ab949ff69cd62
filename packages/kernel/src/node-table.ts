import { joinedShape, type Node, type Shape } from "./program.js";

/** A builder's nodes, each found again by its contents. Keys that are strings made a long program ten times slower. */
export class NodeTable {
  readonly nodes: Node[] = [];
  /** Each node's label: a number for its operation and its fields. */
  private readonly labels: number[] = [];
  /** Open addressing, at most half full. An entry is a node's index plus one. */
  private entries = new Int32Array(256);

  /** The index of the node with this label and these arguments, which is made if there is none. */
  intern(label: number, args: number[], make: (args: number[], shape: Shape) => Node, least: Shape): number {
    const at = this.placeOf(label, args);
    if (this.entries[at] > 0) return this.entries[at] - 1;
    let shape = least;
    for (let k = 0; k < args.length; k++) shape = joinedShape(shape, this.nodes[args[k]].shape);
    this.labels.push(label);
    const count = (this.entries[at] = this.nodes.push(make(args, shape)));
    if (2 * count > this.entries.length) {
      this.entries = new Int32Array(4 * this.entries.length);
      this.nodes.forEach((node, index) => (this.entries[this.placeOf(this.labels[index], node.args)] = index + 1));
    }
    return count - 1;
  }

  private placeOf(label: number, args: readonly number[]): number {
    let hash = Math.imul(label + 1, 0x9e3779b1);
    for (let k = 0; k < args.length; k++) hash = Math.imul((hash ^ (hash >>> 15)) + args[k], 0x85ebca6b);
    const mask = this.entries.length - 1;
    for (let at = (hash ^ (hash >>> 15)) & mask; ; at = (at + 1) & mask) {
      const index = this.entries[at] - 1;
      if (index < 0 || (this.labels[index] === label && areEqual(this.nodes[index].args, args))) return at;
    }
  }
}

function areEqual(a: readonly number[], b: readonly number[]): boolean {
  for (let k = 0; k < a.length; k++) if (a[k] !== b[k]) return false;
  return a.length === b.length;
}
