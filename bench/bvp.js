import { solveBvp } from "../packages/odesolve/dist/index.js";
import * as known from "../packages/odesolve/test/problems.js";
import { figure, median, notRun, startPeer } from "./support.js";

const ROUNDS = 5;
const ERRORS = [1e-4, 1e-8];
const TOLERANCES = Array.from({ length: 37 }, (_, i) => 10 ** (-1 - i / 4));

const each = (name, make, ...values) => values.map((value) => ({ name, value, ...make(value) }));
/** The peer knows the equations by name and value. Meshes, guesses and values at the ends are sent to it. */
const CASES = [
  ...each("left layer", known.leftLayer, 1, 1e-2, 1e-4),
  ...each("convective layer", known.convectiveLayer, 1e-1, 1e-3),
  ...each("shock", known.shock, 1e-3),
  ...each("spike", known.spike, 1e-1, 1e-2),
  ...each("turning point", known.turningPoint, 1e-2, 1e-4),
  ...each("two layers", known.twoLayers, 1e-2, 1e-4),
  ...each("corner", known.corner, 0.5, 0.05),
  ...each("nonlinear layer", known.nonlinearLayer, 1e-1, 1e-3),
  ...each("near resonance", known.nearlyResonant, 1e-1, 1e-3, 1e-4),
  ...each("kink", known.kinked, -1, 1),
  { name: "Emden", ...known.emden },
  { name: "oscillators", value: 1, ...known.oneOscillator },
  { name: "oscillators", value: 30, ...known.manyOscillators },
  { name: "Mathieu", value: 5, problem: known.mathieu, eigenvalue: known.MATHIEU_EIGENVALUE },
  { name: "Bratu", value: "lower", ...known.lowerBratu },
  { name: "Bratu", value: "upper", ...known.upperBratu },
  { name: "exponential conditions", ...known.exponentialConditions },
  { name: "nonlinear conditions", ...known.nonlinearConditions },
  { name: "decay", ...known.decay },
];

const pointsOf = ({ problem: { mesh }, exact }) => (exact ? known.linspace(mesh[0], mesh.at(-1), 4001) : []);

function ours(item, tolerance) {
  const start = performance.now();
  const result = solveBvp(item.problem, { tolerance });
  const seconds = (performance.now() - start) / 1000;
  const values = item.exact ? pointsOf(item).map((x) => result.at(x)[0]) : result.parameters;
  return { seconds, solved: result.status === "ok", values };
}

async function theirs(peer, item, tolerance) {
  const { name, value = null, exact, problem } = item;
  const { mesh, parameters = [] } = problem;
  const guess = mesh.map((x) => (typeof problem.guess === "function" ? problem.guess(x) : problem.guess));
  const ends = exact ? [exact(mesh[0]), exact(mesh.at(-1))] : [];
  const request = { name, value, ends, mesh, guess, parameters, tolerance, points: pointsOf(item) };
  return JSON.parse(await peer.ask(JSON.stringify(request)));
}

/** The loosest tolerance at which a solver's greatest error, relative to the greatest value, is within `error`. */
async function calibrate(solve, item, error) {
  const exact = item.exact ? pointsOf(item).map(item.exact) : [item.eigenvalue];
  const allowed = error * Math.max(...exact.map(Math.abs));
  for (const tolerance of TOLERANCES) {
    const { solved, values } = await solve(item, tolerance);
    if (solved && exact.every((value, i) => Math.abs(values[i] - value) <= allowed)) return tolerance;
  }
  return undefined;
}

async function compare(peer, error) {
  const solvers = [ours, (item, tolerance) => theirs(peer, item, tolerance)];
  const rows = [];
  for (const item of CASES) {
    const tolerances = [await calibrate(solvers[0], item, error), await calibrate(solvers[1], item, error)];
    rows.push({ item, tolerances, seconds: [[], []] });
  }
  const shared = rows.filter(({ tolerances }) => tolerances.every(Boolean));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { item, tolerances, seconds } of shared) {
      for (const side of [0, 1]) seconds[side].push((await solvers[side](item, tolerances[side])).seconds);
    }
  }

  const solved = (side) => rows.filter(({ tolerances }) => tolerances[side]).length;
  const total = (side) => shared.reduce((sum, { seconds }) => sum + median(seconds[side]), 0);
  const ratio = total(0) / total(1);
  const typical = median(shared.map(({ seconds }) => median(seconds[0]) / median(seconds[1])));
  const counts = `${solved(0)} and ${solved(1)} of ${rows.length}`;
  console.log(`  To a relative error of ${error.toExponential()}`);
  figure(`solved by us and by ${peer.name}`, counts, shared.length === solved(1), "all that it solves");
  figure("total time, ours and SciPy's", `${(1000 * total(0)).toFixed(1)} and ${(1000 * total(1)).toFixed(0)} ms`);
  figure("our total over SciPy's", ratio.toFixed(2), ratio <= 0.5, "at most 0.5");
  figure("the same for the median problem", typical.toFixed(2));
}

function secondsOnMesh({ problem }, nodes, repeats) {
  const mesh = known.linspace(problem.mesh[0], problem.mesh.at(-1), nodes);
  const start = performance.now();
  for (let i = 0; i < repeats; i++) {
    const { status, message } = solveBvp({ ...problem, mesh }, { adapt: false });
    if (status !== "ok") throw new Error(message);
  }
  return (performance.now() - start) / 1000 / repeats;
}

export async function bvp() {
  console.log(`Boundary value problems at equal achieved error; medians of ${ROUNDS} interleaved rounds`);
  console.log("  SciPy is given analytic Jacobians of the equations; we take differences");
  const peer = await startPeer("bvp_scipy.py", ["scipy"]);
  if (peer) for (const error of ERRORS) await compare(peer, error);
  else notRun("SciPy");
  peer?.close();

  // Ten small solves stand against one large one, so that both meet as much garbage collection.
  const growth = median(
    Array.from({ length: 3 * ROUNDS }, () => {
      return secondsOnMesh(known.upperBratu, 20_000, 1) / secondsOnMesh(known.upperBratu, 2000, 10);
    }),
  );
  figure("time on 20,000 nodes over time on 2,000", growth.toFixed(1), growth <= 12, "at most 12");
}
