import { type Job, SCHEMES } from "@girsanov/estimators/internal";
import { type Flag, INDEX, type Problem, type RandomParameter, type State } from "@girsanov/model/formula";
import { type Axis, type Control, type ControlComponent, rawDraw, type Table, type Tilt } from "@girsanov/sde";
import { highestMargin } from "@girsanov/sde/internal";
import {
  boolean,
  type Check,
  exactly,
  type Fields,
  finite,
  having,
  isRecord,
  listOf,
  name,
  need,
  oneOf,
  optional,
  positive,
  satisfying,
  whole,
} from "./checks.js";
import { formulaCheck } from "./formulas.js";
import { training as trainingShape } from "./training.js";

type Setup = Omit<Extract<Job["setup"], { problem: Problem }>, "model">;

export const MAX_PARTICLES = 2 ** 26;
/** Of states, noises, draws, flags, parameters, components or tables. */
const MAX_ENTRIES = 100_000;
/** Extrapolation and refinement go a little beyond the 2²⁴ steps that a user may ask for. */
export const MAX_STEPS = 2 ** 26;
const MAX_AXES = 8;
const MAX_KNOTS = 2 ** 20;
const [MAX_SCORES, MAX_LEVELS, MAX_CHAINS] = [64, 4095, 2 ** 22];

export const gaussNodes = whole(1, 1024);

const entries = (check: Check, least = 0): Check => listOf(check, MAX_ENTRIES, least);
const named = entries(having({ name }));

const step = satisfying((value) => typeof value === "number" && value > 0 && value <= 1, "above 0 and at most 1");
const level = having({ threshold: finite, logChance: finite, step });

const tableShape = having<Table>({
  axes: listOf(
    having<Axis>({ min: finite, max: finite, points: whole(2), interpolation: oneOf("linear", "step") }),
    MAX_AXES,
  ),
  values: satisfying((list) => Array.isArray(list) && list.every((item) => typeof item === "number"), "numbers"),
});

const table: Check = (value, path) => {
  tableShape(value, path);
  const { axes, values } = value as Table;
  const isOrdered = axes.every(({ min, max }) => min < max && Number.isFinite(max - min));
  const size = axes.reduce((product, { points }) => product * points, 1);
  need(isOrdered && values.length === size, path, "a table with ascending axes and one value for each node");
};

const binning = { score: table, logSpreads: listOf(finite, MAX_LEVELS, 1) };

const tables: Check = (value, path) => {
  need(isRecord(value), path, "an object");
  entries(name)(Object.keys(value), `the names of ${path}`);
  entries(table)(Object.values(value), path);
};

/** A setup's own fields, with what the formulas may refer to. Only these are sent, and only these are accepted. */
export const SETUP_FIELDS: Fields<Setup> = {
  scheme: optional(oneOf(...Object.keys(SCHEMES))),
  // The simulator checks that they rise.
  timeMap: optional(having({ parts: listOf(finite, MAX_KNOTS, 2), times: listOf(finite, MAX_KNOTS, 2) })),
  complete: optional(boolean),
  splitting: optional(
    having<NonNullable<Setup["splitting"]>>({
      formulas: listOf(satisfying(isRecord, "a formula"), MAX_SCORES, 1),
      peaks: whole(0, MAX_SCORES),
      isUsers: boolean,
      climbs: listOf(having({ score: whole(0, MAX_SCORES), levels: listOf(level, MAX_LEVELS) }), MAX_SCORES, 1),
      chains: whole(1, MAX_CHAINS),
    }),
  ),
  ensemble: optional(
    having<NonNullable<Setup["ensemble"]>>({
      step: positive,
      warmSteps: whole(0, MAX_STEPS),
      walkers: whole(1, MAX_CHAINS),
      crowd: optional(having({ factor: whole(1, MAX_SCORES), span: whole(1, MAX_STEPS) })),
      stride: positive,
      coordinates: listOf(satisfying(isRecord, "a formula"), MAX_AXES, 1),
      ...binning,
      late: optional(having({ ...binning, from: finite })),
      tail: oneOf("exponential", "escaped", "drained"),
    }),
  ),
  watched: optional(whole(0, MAX_ENTRIES)),
  smoothed: optional(boolean),
  balanced: optional(boolean),
  nodes: optional(gaussNodes),
  training: optional(trainingShape),
  problem: having({
    draws: entries(name),
    noises: entries(name),
    randomParameters: named,
    states: named,
    flags: named,
  }),
  control: optional(having({ tables: optional(tables), parameters: optional(named) })),
};

function problemCheck({ draws, noises }: Problem, formula: Check): Check {
  const perNoise = listOf(formula, noises.length, noises.length);
  const shareable = new Set<unknown>([...draws, ...noises]);
  return having<Problem>({
    file: satisfying(isRecord, "an object"),
    draws: entries(name),
    noises: entries(name),
    common: entries(satisfying((value) => shareable.has(value), "a noise or a draw")),
    randomParameters: entries(having<RandomParameter>({ name, value: formula })),
    states: entries(having<State>({ name, initial: formula, drift: formula, diffusion: perNoise }), 1),
    flags: entries(
      having<Flag>({
        name,
        condition: formula,
        margin: formula,
        variance: formula,
        shared: boolean,
        atOnce: optional(whole(1, MAX_PARTICLES)),
      }),
    ),
    horizon: positive,
    warmup: optional(positive),
    until: optional(formula),
    particles: optional(whole(1, MAX_PARTICLES), null),
    observable: having<Problem["observable"]>({ kind: oneOf("probability", "expectation"), formula }),
    // Workers read only `further`, which is what it becomes.
    inquiry: optional(satisfying(isRecord, "an object")),
    further: optional(entries(formula)),
    control: optional(perNoise),
    guide: optional(formula),
    score: optional(formula),
  });
}

function controlCheck({ draws, noises }: Problem, formula: Check): Check {
  const tilt = having<Tilt>({ draws: listOf(formula, draws.length, draws.length), logRatio: formula });
  const shifts = listOf(formula, noises.length, noises.length);
  const moves = { shifts, stretches: optional(shifts), tilt: optional(tilt) };
  return having<Omit<Control, "tables">>({
    name: optional(satisfying((value) => typeof value === "string", "text")),
    components: entries(having<ControlComponent>({ share: positive, ...moves, outlier: optional(having(moves)) }), 1),
    parameters: optional(entries(having<RandomParameter>({ name, value: formula }))),
  });
}

/** Checks all that reaches the compiler: structure, types, sizes, and that each name and table is declared. */
export function checkSetup(data: unknown): asserts data is Setup {
  exactly(SETUP_FIELDS)(data, "setup");
  const { problem, control, splitting, ensemble, training } = data as Setup;
  const { draws, randomParameters, states, flags } = problem;
  const declared = [...randomParameters, ...states, ...flags].map((entry) => entry.name);
  const names = ["t", INDEX, ...draws, ...declared];
  problemCheck(problem, formulaCheck(new Set(names), {}))(problem, "setup.problem");
  const ofScores = [...names, ...flags.map((flag) => highestMargin(flag.name))];
  if (splitting) {
    const { formulas = [], climbs } = splitting;
    const score = formulaCheck(new Set(ofScores), {});
    entries(score)(formulas, "setup.splitting.formulas");
    need(
      climbs.every((climb) => climb.score < formulas.length),
      "setup.splitting.climbs",
      "climbs of its formulas",
    );
  }
  for (const { score, logSpreads } of [ensemble, ensemble?.late].filter((each) => each !== undefined)) {
    const { coordinates } = ensemble!;
    listOf(
      formulaCheck(new Set(names), {}),
      score.axes.length,
      score.axes.length - Number(score !== ensemble!.score),
    )(coordinates, "setup.ensemble.coordinates");
    need(
      score.values.every((value) => value >= 0 && value < logSpreads.length),
      "setup.ensemble.score",
      "a table of its bins",
    );
  }
  const own = [...draws.map(rawDraw), ...(control?.parameters ?? []).map((entry) => entry.name)];
  const output = formulaCheck(new Set([...ofScores, ...own]), control?.tables ?? {});
  if (training) entries(output)([...training.sources, ...training.scores], "setup.training");
  if (!control) return;
  controlCheck(problem, formulaCheck(new Set([...names, ...own]), control.tables ?? {}))(control, "setup.control");
}
