import { differentiate, evaluate, type Flag, namesIn } from "@girsanov/model/formula";

/** Two points at which no formula is likely to be special. */
const GENERIC = [0.7317, 1.9143];

/** For each flag, the first flag whose margin rises and falls with its own: its gradient is a positive multiple. */
export function parallelBarriers(flags: readonly Flag[]): number[] {
  const names = [...new Set(flags.flatMap(({ margin }) => [...namesIn(margin)]))];
  const points = GENERIC.map((base) => new Map(names.map((name, i) => [name, base + i / 7])));
  const normals = flags.map(({ margin }) => {
    const slopes = names.filter((name) => name !== "t").map((name) => differentiate(margin, name));
    return points.flatMap((point) => {
      const gradient = slopes.map((slope) => evaluate(slope, point));
      const size = Math.max(...gradient.map(Math.abs));
      return gradient.map((entry) => entry / size);
    });
  });
  return flags.map((flag, k) =>
    flags.findIndex(
      (other, j) =>
        j === k ||
        (other.shared === flag.shared && normals[j].every((entry, i) => Math.abs(entry - normals[k][i]) < 1e-9)),
    ),
  );
}
