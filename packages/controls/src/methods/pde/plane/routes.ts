import type { Sliced } from "@girsanov/sde";
import { greatest } from "../../../math/numbers.js";
import { UNSEEN, UNSOLVED } from "../solver.js";
import type { PlaneFunction } from "./model.js";
import { type Cloud, extentOf, toLocal, meanOf, type Parallelogram, scaled } from "./parallelogram.js";
import { domainsOf } from "./paths.js";
import { missesPiece } from "./small-pieces.js";
import { type Discretisation, type GridSolution, solveOnGrids } from "./solve.js";

const COARSE_NODES = 36;
/** The uncontrolled paths' domains are widened by these factors. The widest need more nodes to see those paths. */
const WIDENINGS = [2, 4, 6, 8, 11, 16, 24, 48, 128];
const WIDE = 8;
const WIDE_NODES = 64;
const MOST_REFITS = 9;
const MOST_ROUTES = 4;
/** Paths have room if they use no more than this share of a domain. A wide one then holds all equally likely ends. */
const WIDE_EXTENT = 0.68;
const FITTED_EXTENT = 0.85;
/** Paths this far out have left the solution behind. */
const OFF_GRID = 1.5;
/** Routes are apart if this many of the wide solution's cells lie between their ends. */
const GAP = 4;
/** A route this far below the others, in logs, is left out. */
const NEGLIGIBLE = 8;
/** If the fine grid changes the log by this much, as on a wide continuum of routes, a tighter and finer one follows. */
const UNRESOLVED = 2;
const TIGHTER = 0.75;
const FINER = 1.4;
/** Paths that stop more cells than this short of the event would never hit it. */
const MOST_SHORTFALL = 3;
const TOO_SMALL = "A piece of the event is too small for the grid of two states to see.";
const TOO_MANY = "The event has more separate routes than the grids of two states can hold.";

/** The fine solution for one part of G. */
export interface PlaneRoute extends GridSolution {
  /** How much `start.logMean` changed from the coarse grid to the fine. */
  readonly change: number;
}

function endsInEvent({ clouds, shortfall }: GridSolution): Cloud {
  const [x, y] = clouds.at(-1)!;
  return [x.map((value, n) => value + shortfall[0][n]), y.map((value, n) => value + shortfall[1][n])];
}

function extent(solution: GridSolution): number {
  const clouds = [...solution.clouds.slice(0, -1), endsInEvent(solution)];
  return greatest(clouds.map((cloud, k) => extentOf(solution.domains[k], cloud)));
}

/** In cells. */
function meanShortfall({ domains, nodes, shortfall: [x, y] }: GridSolution): number {
  const origin = { ...domains.at(-1)!, x: 0, y: 0 };
  return 0.5 * (nodes - 1) * meanOf(x.map((_, n) => Math.hypot(...toLocal(origin, x[n], y[n]))));
}

/** Widens the domains of the uncontrolled paths until they hold the controlled ones with room to spare. */
function* solveWidely(
  scheme: Discretisation,
  uncontrolled: readonly Parallelogram[],
): Sliced<GridSolution | undefined> {
  let found: GridSolution | undefined;
  for (const widening of WIDENINGS) {
    const domains = uncontrolled.map((domain) => scaled(domain, widening));
    const nodes = widening < WIDE ? COARSE_NODES : WIDE_NODES;
    const solution = yield* solveOnGrids(scheme, scheme.model.logTerminal, domains, nodes);
    if (found && !(solution && extent(solution) < Math.max(extent(found), OFF_GRID))) break;
    found = solution;
    if (found && extent(found) < WIDE_EXTENT) break;
  }
  return found;
}

/** The solution with only its largest group of paths, if their ends fall into groups. */
function largestGroup(solution: GridSolution): GridSolution {
  const [x, y] = endsInEvent(solution);
  let members = [...x.keys()];
  for (const axis of [0, 1, 0]) {
    const cells = x.map((_, n) => 0.5 * (solution.nodes - 1) * toLocal(solution.domains.at(-1)!, x[n], y[n])[axis]);
    const groups: number[][] = [];
    members.sort((a, b) => cells[a] - cells[b]);
    members.forEach((n, rank) => {
      if (rank === 0 || cells[n] - cells[members[rank - 1]] > GAP) groups.push([]);
      groups.at(-1)!.push(n);
    });
    members = groups.reduce((largest, group) => (group.length > largest.length ? group : largest));
  }
  const kept = ([x, y]: Cloud): Cloud => [
    Float64Array.from(members, (n) => x[n]),
    Float64Array.from(members, (n) => y[n]),
  ];
  return { ...solution, clouds: solution.clouds.map(kept), shortfall: kept(solution.shortfall) };
}

/** Fits the domains to the paths until they settle, then solves finely. Gives up on a value below `least`. */
function* refine(
  scheme: Discretisation,
  logTerminal: PlaneFunction,
  from: GridSolution,
  nodes: number,
  least: number,
): Sliced<PlaneRoute | undefined> {
  const fitted = ({ clouds, shortfall }: GridSolution): Sliced<Parallelogram[]> =>
    domainsOf(scheme.model, scheme.times, clouds, shortfall);
  let coarse = from;
  let domains = yield* fitted(largestGroup(from));
  for (let round = 0; round < MOST_REFITS; round++) {
    // A wider domain finds an event that the blur of the last grid had misplaced.
    const wider = domains.map((domain) => scaled(domain, 2));
    const solution =
      (yield* solveOnGrids(scheme, logTerminal, domains, COARSE_NODES)) ??
      (yield* solveOnGrids(scheme, logTerminal, wider, COARSE_NODES));
    if (!solution) break;
    [coarse, domains] = [solution, yield* fitted(solution)];
    const [before, after] = [solution.domains.at(-1)!, domains.at(-1)!];
    const hasRoom = extent(solution) < FITTED_EXTENT;
    if (hasRoom && solution.start.logMean < least) return { ...solution, change: Infinity };
    if (hasRoom && after.halfX * after.halfY > 0.4 * before.halfX * before.halfY) break;
  }
  const fine = yield* solveOnGrids(scheme, logTerminal, domains, nodes);
  if (!fine || !(extent(fine) < OFF_GRID)) return undefined;
  const change = Math.abs(fine.start.logMean - coarse.start.logMean);
  if (change < UNRESOLVED) return { ...fine, change };
  const tight = (yield* fitted(fine)).map((domain) => scaled(domain, TIGHTER));
  const finer = yield* solveOnGrids(scheme, logTerminal, tight, Math.round(FINER * nodes));
  const best = finer && extent(finer) < 1 ? finer : fine;
  return meanShortfall(best) < MOST_SHORTFALL ? { ...best, change } : undefined;
}

/** G without the parts that the routes serve, each widened by `cells` of the wide solution's. */
function remainder(
  logTerminal: PlaneFunction,
  routes: readonly PlaneRoute[],
  { domains, nodes }: GridSolution,
  cells: number,
): PlaneFunction {
  const whole = domains.at(-1)!;
  const share = (2 * cells) / (nodes - 1);
  const served = routes.map(({ domains }) => {
    const domain = domains.at(-1)!;
    const slant = Math.abs(domain.shear - whole.shear) * whole.halfX;
    return {
      ...domain,
      halfX: domain.halfX + share * whole.halfX,
      halfY: domain.halfY + share * (whole.halfY + slant),
    };
  });
  return (x, y) =>
    served.some((domain) => toLocal(domain, x, y).every((u) => Math.abs(u) < 1)) ? -Infinity : logTerminal(x, y);
}

/**
 * The routes that carry E|G|, or the reason why there are none. After each route, the wide solve is repeated without its
 * part of G: a control that lacked a route would miss that part of the answer, and nothing would show it.
 */
export function* findRoutes(
  scheme: Discretisation,
  uncontrolled: readonly Parallelogram[],
  nodes: number,
): Sliced<PlaneRoute[] | string> {
  const { logTerminal } = scheme.model;
  const whole = yield* solveWidely(scheme, uncontrolled);
  if (!whole) return `${UNSEEN}, and is not very small in both states.`;
  if (missesPiece(scheme.model, whole)) return TOO_SMALL;
  // Where in its cell an edge lies changes a wide solution's value by about this much.
  const blur = 0.5 * Math.sqrt(2 * whole.action);
  const routes: PlaneRoute[] = [];
  let next: GridSolution | undefined = whole;
  while (next && next.start.logMean > whole.start.logMean - NEGLIGIBLE - blur) {
    const least = greatest(routes.map(({ start }) => start.logMean)) - NEGLIGIBLE;
    const route = yield* refine(scheme, remainder(logTerminal, routes, whole, 0), next, nodes, least);
    if (!route) return UNSOLVED;
    if (route.start.logMean < least) break;
    if (routes.push(route) > MOST_ROUTES) return TOO_MANY;
    next = yield* solveOnGrids(scheme, remainder(logTerminal, routes, whole, 0.5 * GAP), whole.domains, whole.nodes);
  }
  return routes;
}
