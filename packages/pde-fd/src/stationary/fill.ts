/** Lists of integers: list i is `items` from `starts[i]` up to `starts[i + 1]`. */
export interface Lists {
  readonly starts: Int32Array;
  readonly items: Int32Array;
}

/** Sorts into `count` lists what `visit` puts, keeping its order. It is called twice. */
export function listsOf(count: number, visit: (put: (list: number, item: number) => void) => void): Lists {
  const starts = new Int32Array(count + 1);
  visit((list) => void starts[list + 1]++);
  for (let i = 0; i < count; i++) starts[i + 1] += starts[i];
  const items = new Int32Array(starts[count]);
  const next = starts.slice();
  visit((list, item) => void (items[next[list]++] = item));
  return { starts, items };
}

/** A part of the graph with no more nodes than this is not split. */
const LEAF = 8;

/**
 * An order of elimination with little fill, by George's nested dissection: a level of a breadth-first search splits the
 * graph, and goes last. On a plane grid of n nodes elimination then costs n^1.5, where a band costs n².
 */
export function dissect({ starts, items }: Lists): Int32Array {
  const count = starts.length - 1;
  const [order, queue, seen, level] = [0, 1, 2, 3].map(() => new Int32Array(count));
  let [left, stamp] = [count, 0];
  const PLACED = 2 ** 30;
  const search = (root: number): number => {
    [queue[0], seen[root], level[root]] = [root, ++stamp, 0];
    let size = 1;
    for (let head = 0; head < size; head++) {
      const i = queue[head];
      for (let p = starts[i]; p < starts[i + 1]; p++) {
        const j = items[p];
        if (seen[j] >= stamp) continue;
        seen[j] = stamp;
        level[j] = level[i] + 1;
        queue[size++] = j;
      }
    }
    return size;
  };
  for (let root = 0; root < count; root++) {
    while (seen[root] !== PLACED) {
      const size = search(root);
      if (size > LEAF) search(queue[size - 1]);
      const middle = level[queue[size >> 1]];
      for (let q = 0; q < size; q++) {
        if (size > LEAF && level[queue[q]] !== middle) continue;
        order[--left] = queue[q];
        seen[queue[q]] = PLACED;
      }
    }
  }
  return order;
}

/** For each node of an undirected graph, the later nodes that it is joined to when its turn comes, in order. */
export function filled({ starts, items }: Lists): Lists {
  const count = starts.length - 1;
  return listsOf(count, (put) => {
    const parent = new Int32Array(count).fill(-1);
    const seen = new Int32Array(count).fill(-1);
    for (let i = 0; i < count; i++) {
      for (let p = starts[i]; p < starts[i + 1]; p++) {
        // Up the elimination tree.
        for (let k = items[p]; k < i && seen[k] !== i; k = parent[k]) {
          seen[k] = i;
          put(k, i);
          if (parent[k] < 0) parent[k] = i;
        }
      }
    }
  });
}
