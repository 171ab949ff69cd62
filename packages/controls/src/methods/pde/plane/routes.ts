import type { Sliced } from "@girsanov/sde";
import { greatest } from "../../../math/numbers.js";
import { type Cloud, type Frame, meanOf, reachOf, scaled, within } from "./parallelogram.js";
import type { PointFunction } from "./model.js";
import { type Pass, solvePass, type Stage } from "./solve.js";
import { framesOf } from "./paths.js";
import { missesPiece } from "./small-pieces.js";

const COARSE_NODES = 36;
/** Surveys widen the uncontrolled paths' frames by these factors. The wide ones need more nodes to see those paths. */
const WIDENINGS = [2, 4, 6, 8, 11, 16, 24, 48, 128];
const WIDE = 8;
const WIDE_NODES = 64;
const MOST_ZOOMS = 9;
const MOST_ROUTES = 4;
/** Paths have room if they use no more than this share of a frame. A survey's square then holds all equally likely ends. */
const SURVEY_REACH = 0.68;
const ZOOM_REACH = 0.85;
/** Paths this far out have left the solution behind. */
const LOST = 1.5;
/** Routes are apart if this many of the survey's cells lie between their ends. */
const GAP = 4;
/** A route this far below the others, in logs, is left out. */
const NEGLIGIBLE = 8;
/** If the fine grid changes the log by this much, as on a wide continuum of routes, a tighter and finer one follows. */
const UNRESOLVED = 2;
const TIGHTER = 0.75;
const FINER = 1.4;
/** Paths that stop more cells than this short of the event would never hit it. */
const MOST_SHORTFALL = 3;

/** The fine solution for one part of G. */
export interface Route extends Pass {
  /** How much `start.logMean` changed from the coarse grid to the fine. */
  readonly change: number;
}

function landings({ clouds, shortfall }: Pass): Cloud {
  const [x, y] = clouds.at(-1)!;
  return [x.map((value, n) => value + shortfall[0][n]), y.map((value, n) => value + shortfall[1][n])];
}

function reach(pass: Pass): number {
  const clouds = [...pass.clouds.slice(0, -1), landings(pass)];
  return greatest(clouds.map((cloud, k) => reachOf(pass.frames[k], cloud)));
}

/** In cells. */
function meanShortfall({ frames, nodes, shortfall: [x, y] }: Pass): number {
  const origin = { ...frames.at(-1)!, x: 0, y: 0 };
  return 0.5 * (nodes - 1) * meanOf(x.map((_, n) => Math.hypot(...within(origin, x[n], y[n]))));
}

/** Widens the frames of the uncontrolled paths until they hold the controlled ones with room to spare. */
function* survey(stage: Stage, bulk: readonly Frame[]): Sliced<Pass | undefined> {
  let found: Pass | undefined;
  for (const widening of WIDENINGS) {
    const frames = bulk.map((frame) => scaled(frame, widening));
    const pass = yield* solvePass(stage, stage.plane.logTerminal, frames, widening < WIDE ? COARSE_NODES : WIDE_NODES);
    if (found && !(pass && reach(pass) < Math.max(reach(found), LOST))) break;
    found = pass;
    if (found && reach(found) < SURVEY_REACH) break;
  }
  return found;
}

/** The survey with only its largest group of paths, if their ends fall into groups. */
function largestGroup(pass: Pass): Pass {
  const [x, y] = landings(pass);
  let members = [...x.keys()];
  for (const axis of [0, 1, 0]) {
    const cells = x.map((_, n) => 0.5 * (pass.nodes - 1) * within(pass.frames.at(-1)!, x[n], y[n])[axis]);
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
  return { ...pass, clouds: pass.clouds.map(kept), shortfall: kept(pass.shortfall) };
}

/** Fits the frames to the paths until they settle, then solves finely. Gives up on a value below `least`. */
function* zoom(
  stage: Stage,
  logTerminal: PointFunction,
  from: Pass,
  nodes: number,
  least: number,
): Sliced<Route | undefined> {
  const fitted = ({ clouds, shortfall }: Pass): Frame[] => framesOf(stage.plane, stage.times, clouds, shortfall);
  let coarse = from;
  let frames = fitted(largestGroup(from));
  for (let round = 0; round < MOST_ZOOMS; round++) {
    // A wider frame finds an event that the blur of the last grid had misplaced.
    const wider = frames.map((frame) => scaled(frame, 2));
    const pass =
      (yield* solvePass(stage, logTerminal, frames, COARSE_NODES)) ??
      (yield* solvePass(stage, logTerminal, wider, COARSE_NODES));
    if (!pass) break;
    [coarse, frames] = [pass, fitted(pass)];
    const [before, after] = [pass.frames.at(-1)!, frames.at(-1)!];
    const hasRoom = reach(pass) < ZOOM_REACH;
    if (hasRoom && pass.start.logMean < least) return { ...pass, change: Infinity };
    if (hasRoom && after.halfX * after.halfY > 0.4 * before.halfX * before.halfY) break;
  }
  const fine = yield* solvePass(stage, logTerminal, frames, nodes);
  if (!fine || !(reach(fine) < LOST)) return undefined;
  const change = Math.abs(fine.start.logMean - coarse.start.logMean);
  if (change < UNRESOLVED) return { ...fine, change };
  const tight = fitted(fine).map((frame) => scaled(frame, TIGHTER));
  const finer = yield* solvePass(stage, logTerminal, tight, Math.round(FINER * nodes));
  const best = finer && reach(finer) < 1 ? finer : fine;
  return meanShortfall(best) < MOST_SHORTFALL ? { ...best, change } : undefined;
}

/** G without the parts that the routes serve, each widened by `cells` of the survey's. */
function remainder(
  logTerminal: PointFunction,
  routes: readonly Route[],
  { frames, nodes }: Pass,
  cells: number,
): PointFunction {
  const whole = frames.at(-1)!;
  const share = (2 * cells) / (nodes - 1);
  const served = routes.map(({ frames }) => {
    const frame = frames.at(-1)!;
    const slant = Math.abs(frame.shear - whole.shear) * whole.halfX;
    return { ...frame, halfX: frame.halfX + share * whole.halfX, halfY: frame.halfY + share * (whole.halfY + slant) };
  });
  return (x, y) =>
    served.some((frame) => within(frame, x, y).every((u) => Math.abs(u) < 1)) ? -Infinity : logTerminal(x, y);
}

/**
 * The routes that carry E|G|, or the reason why there are none. After each route, the survey is repeated without its
 * part of G: a control that lacked a route would miss that part of the answer, and nothing would show it.
 */
export function* findRoutes(
  stage: Stage,
  bulk: readonly Frame[],
  nodes: number,
): Sliced<Route[] | "unseen" | "small" | "unsolved" | "many"> {
  const { logTerminal } = stage.plane;
  const whole = yield* survey(stage, bulk);
  if (!whole) return "unseen";
  if (missesPiece(stage.plane, whole)) return "small";
  // Where in its cell an edge lies changes a survey's value by about this much.
  const blur = 0.5 * Math.sqrt(2 * whole.action);
  const routes: Route[] = [];
  for (let next: Pass | undefined = whole; next && next.start.logMean > whole.start.logMean - NEGLIGIBLE - blur;) {
    const least = greatest(routes.map(({ start }) => start.logMean)) - NEGLIGIBLE;
    const route = yield* zoom(stage, remainder(logTerminal, routes, whole, 0), next, nodes, least);
    if (!route) return "unsolved";
    if (route.start.logMean < least) break;
    if (routes.push(route) > MOST_ROUTES) return "many";
    next = yield* solvePass(stage, remainder(logTerminal, routes, whole, 0.5 * GAP), whole.frames, whole.nodes);
  }
  return routes;
}
