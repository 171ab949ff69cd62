import { interpolant2d } from "@girsanov/pde-fd";
import type { Pair, PlaneModel, PlaneFunction } from "./model.js";
import { gridOf, type Parallelogram } from "./parallelogram.js";
import type { GridSolution } from "./solve.js";

const MOST_PROJECTIONS = 60;
/** In half-widths of the domain: the step of a derivative, and how far a projection goes past the boundary. */
const DELTA = 1e-6;
/** Where the solver's data are this far below G, in logs, it has seen nothing within a few cells. */
const UNSEEN = 15;
/** Off every axis of symmetry. */
const STARTS: readonly Pair<number>[] = [
  [0.013, 0.007],
  [-0.011, 0.009],
  [0.008, -0.012],
  [-0.009, -0.014],
];

/** A point of the domain at which all the constraints are positive, by Newton steps on one that is not. */
function pointInside(
  constraints: readonly PlaneFunction[],
  domain: Parallelogram,
  [u, v]: Pair<number>,
): Pair<number> | undefined {
  const place = (u: number, v: number): Pair<number> => [
    domain.x + u * domain.halfX,
    domain.y + v * domain.halfY + domain.shear * u * domain.halfX,
  ];
  for (let step = 0; step < MOST_PROJECTIONS; step++) {
    const broken = constraints.find((constraint) => !(constraint(...place(u, v)) > 0));
    if (!broken) return Math.max(Math.abs(u), Math.abs(v)) < 1 ? place(u, v) : undefined;
    const value = broken(...place(u, v));
    const [byU, byV] = [place(u + DELTA, v), place(u, v + DELTA)].map((point) => (broken(...point) - value) / DELTA);
    const slope = Math.hypot(byU, byV);
    const length = Math.min(DELTA - value / slope, 0.5);
    [u, v] = [u + (length * byU) / slope, v + (length * byV) / slope];
  }
  return undefined;
}

/** Whether the wide solution overlooked a piece of G that is much smaller than its cells. No path would be sent there. */
export function missesPiece({ pieces, logTerminal }: PlaneModel, { domains, nodes, logValues }: GridSolution): boolean {
  const domain = domains.at(-1)!;
  const seen = interpolant2d(gridOf(domain, nodes), logValues.at(-1)!);
  return pieces.some((constraints) =>
    STARTS.some((start) => {
      const point = pointInside(constraints, domain, start);
      return point !== undefined && seen(...point) < logTerminal(...point) - UNSEEN;
    }),
  );
}
