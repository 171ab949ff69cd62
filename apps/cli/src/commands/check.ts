import { plan, type Plan } from "@girsanov/estimators";
import { type Expr, hasInteraction, namesIn, parseProblem, type Problem, separate } from "@girsanov/model";
import {
  describeFormula,
  duration,
  isIntegral,
  NO_HORIZON,
  splitMember,
  withoutGates,
  inUserTerms,
} from "@girsanov/model/internal";
import {
  auditRows,
  describeErrors,
  describeQuestion,
  describeSizes,
  methodRows,
  row,
  warningRows,
} from "../display/layout.js";
import { fromLog, whole } from "../display/numbers.js";
import { interactively } from "../display/progress.js";
import { print, printAside } from "../display/terminal.js";
import { EXIT } from "../failure.js";
import type { Flags } from "../flags.js";
import { Outputs } from "../library/outputs.js";
import { controlSaver } from "../library/runs.js";
import { folderOf, pathOf, withProblemFile } from "../problem-file.js";

function describeKind(problem: Problem): string {
  const kind =
    problem.particles !== null
      ? `a system of ${whole(problem.particles)} particles`
      : hasInteraction(problem)
        ? "a McKean–Vlasov limit"
        : "an ordinary SDE";
  const { interactions } = separate(problem.states.flatMap(({ drift, diffusion }) => [drift, ...diffusion]));
  if (interactions.length === 0) return kind;
  const separates = interactions.every((interaction) => interaction.kind === "moment");
  return `${kind}; its interaction ${separates ? "separates, so a step of P particles costs O(P)" : "does not separate, so a step of P particles costs O(P²)"}`;
}

/** `until` watches its conditions as `ever` does, which goes without saying unless they must all have held. */
function asWritten(stop: Expr, problem: Problem): Expr {
  if (stop.op === "or") return { ...stop, args: stop.args.map((arg) => asWritten(arg, problem)) };
  return problem.flags.find(({ name }) => stop.op === "name" && name === stop.name)?.condition ?? stop;
}

/** Whether the state is the first or the last member of its indexed name. */
function isAtEnd({ states }: Problem, at: number): boolean {
  const familyAt = (place: number): string | undefined => states[place] && splitMember(states[place].name).family;
  return familyAt(at - 1) !== familyAt(at) || familyAt(at + 1) !== familyAt(at);
}

/** The model as it was understood, with constants written out. What is drawn at random is shown as it was given. */
function modelRows(problem: Problem, set: Flags["set"]): string[] {
  const { file, draws, until, horizon, warmup = 0 } = problem;
  const print = (formula: Expr): string => describeFormula(formula, problem);
  const valueOf = (formula: Expr, given?: string | number): string =>
    draws.some((draw) => namesIn(formula).has(draw)) && given !== undefined ? String(given) : print(formula);
  const shown = problem.states.filter(({ name }, at) => !name.includes("[") || isAtEnd(problem, at));
  const equations = shown.flatMap(({ name, initial, drift, diffusion }) => {
    if (isIntegral(name)) return [];
    const terms = [drift, ...diffusion].flatMap((factor, k) =>
      factor.op === "number" && factor.value === 0
        ? []
        : `(${print(factor)}) * ${k === 0 ? "dt" : problem.noises[k - 1]}`,
    );
    return [`d${name} = ${terms.join(" + ") || 0}`, `${name}(${-warmup}) = ${valueOf(initial, file.initial[name])}`];
  });
  const given = { ...file.parameters, ...set };
  const parameters = problem.randomParameters
    .filter(({ name }) => !name.includes("["))
    .map(
      ({ name, value }) =>
        `${name} = ${file.data && given[name] !== undefined ? given[name] : valueOf(value, given[name])}`,
    );
  const hidden = problem.states.length - shown.length;
  const [{ kind, formula }, { given: condition, outputs = [] }] = [problem.observable, problem.inquiry ?? {}];
  const asked = file.quantile ? { quantile: { ...file.quantile, of: print(formula) } } : { [kind]: print(formula) };
  const end = `at t = ${Number((horizon - warmup).toPrecision(12))}`;
  const when = !until ? end : `where the path stops, ${horizon === NO_HORIZON ? "with no horizon" : `or else ${end}`}`;
  return [
    row("model", describeKind(problem)),
    ...[...equations, ...parameters].map((line) => row("", line)),
    ...(hidden > 0 ? [row("", `and ${whole(hidden)} more states between those`)] : []),
    ...(warmup > 0 ? [row("warmup", `${warmup}; \`until\`, \`ever\` and \`integral\` count from t = 0`)] : []),
    ...(until ? [row("until", print(asWritten(until, withoutGates(problem))))] : []),
    row("question", `${describeQuestion({ ...asked, given: condition && print(condition) })} ${when}`),
    ...(outputs.length > 0 ? [row("outputs", outputs.map(({ name }) => name).join(", "))] : []),
    ...(problem.score ? [row("score", print(problem.score))] : []),
  ];
}

function describeDefect({ mean, worst, terminal }: NonNullable<Plan["guideDefect"]>): string {
  const [along, most, atEnd] = [mean, worst, terminal].map((defect) => Number(defect.toFixed(3)));
  return `its defect as a subsolution is ${along} along a sampled path (at worst ${most}), and ${atEnd} at the horizon; a part that depends on t alone costs no variance`;
}

function stoppedRow({ stoppedWhile }: Plan): string {
  return row("stopped", `planning was stopped while ${stoppedWhile ?? "it ran"}; allow more time for the whole plan`);
}

function sizeRows({ method, sizes, plannedWork, plannedSeconds, work, warnings }: Plan): string[] {
  const why = warnings.length > 0 ? "no run would give an answer that can be trusted" : "no run is needed";
  if (!sizes) return [row("sizes", `none: ${why}`)];
  const [laws, lawParticles] = [sizes.laws?.count ?? null, sizes.laws?.particles ?? null];
  const time = (plannedSeconds ?? 0) >= 1 ? ` in about ${duration(plannedSeconds!)}` : "";
  return [
    row("sizes", describeSizes({ ...sizes, method, laws, lawParticles })),
    row("work", `${whole(plannedWork)} particle-steps${time}, after ${whole(work)} of pilots`),
  ];
}

function describePrediction({ log10, source }: NonNullable<Plan["prediction"]>): string {
  return `a magnitude of about ${fromLog(log10, 1, 2)}, from ${source === "stationary" ? "the stationary equations" : source}; this is not an estimate`;
}

function planRows(made: Plan): string[] {
  const { sizes, bias, prediction, stopped } = made;
  // The method and the control are then only the ones that were being tried.
  if (stopped && !sizes) return [stoppedRow(made), row("seed", made.seed)];
  const biases = describeErrors({ ...bias, sampling: null }, made.method, " at most");
  return [
    ...methodRows(made),
    ...sizeRows(made),
    ...(biases ? [row("bias", biases)] : []),
    ...auditRows(made),
    ...(prediction ? [row("prediction", describePrediction(prediction))] : []),
    ...(made.guideDefect ? [row("guide", describeDefect(made.guideDefect))] : []),
    ...(stopped ? [stoppedRow(made)] : []),
    row("seed", made.seed),
    ...warningRows(made.warnings),
  ];
}

export function checkCommand(file: string, { json, saveControl, ...options }: Flags): Promise<number> {
  return withProblemFile(file, async (bytes) => {
    const folder = folderOf(file);
    const outputs = new Outputs({ saveControl }, { problem: bytes, file: pathOf(file), folder });
    const problem = parseProblem(bytes, { set: options.set, folder });
    const made = await interactively((hooks) =>
      plan(bytes, { ...options, ...hooks, folder, onPlan: controlSaver(outputs) }),
    );
    print(
      json
        ? JSON.stringify({ ...made, internal: undefined }, null, 2)
        : [
            "The problem is valid.",
            ...modelRows(problem, options.set),
            ...planRows(inUserTerms(made, problem.file, options)),
          ].join("\n"),
    );
    for (const { message } of outputs.warnings) printAside(message);
    return outputs.warnings.length > 0 ? EXIT.internal : made.stopped ? EXIT.untrusted : EXIT.trusted;
  });
}
