import { type Command, InvalidArgumentError } from "commander";
import type { EstimateOptions, SweepOptions } from "./library/runs.js";
import { ASSIGNMENT, variation } from "./sweep/vary.js";

export type Flags = EstimateOptions & { readonly json?: boolean };
export type SweepFlags = SweepOptions & { readonly json?: boolean };

/** The library checks ranges; this only reads the text. */
export function numeric(text: string): number {
  if (!/^[+-]?(\d[\d_]*\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text))
    throw new InvalidArgumentError("Give a number, such as 1000, 0.5 or 1e6.");
  return Number(text.replaceAll("_", ""));
}

function assignment(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = ASSIGNMENT.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Write NAME=VALUE, as in K=3.");
  return { ...earlier, [name]: value };
}

const listed = (text: string, earlier?: string): string => (earlier === undefined ? text : `${earlier},${text}`);

/** The options that `estimate`, `sweep` and `check` share. */
function withProblemFlags(command: Command): Command {
  return command
    .argument("<file>", "the problem, in YAML or JSON; - reads standard input")
    .optionsGroup("Accuracy:")
    .option("--tol <fraction>", "relative error of sampling, time step and law together, as 0.05 or 5% (default 5%)")
    .option("--abs-tol <error>", "also stop at this absolute error, for answers near zero", numeric)
    .option("--confidence <level>", "level of the interval (default 0.95)")
    .option("--sensitivity <names>", "also estimate ∂ log|answer| / ∂ parameter for these, as in a,sigma", listed)
    .optionsGroup("Fixed sizes, chosen for you if left out:")
    .option("--steps <n>", "time steps; the answer is then that of the discrete scheme", numeric)
    .option("--dt <step>", "the same as a step, which may be a formula such as 0.01/N")
    .option("--law-steps <n>", "time steps of the law, if they differ", numeric)
    .option("--samples <n>", "samples or replicas (for each law, in a double loop) instead of a tolerance", numeric)
    .option("--laws <n>", "simulated laws", numeric)
    .option("--law-particles <n>", "particles in each law", numeric)
    .optionsGroup("Methods:")
    .option("--method <name>", "auto, single, double-loop, multilevel, complete, splitting or ensemble")
    .option(
      "--control <name>",
      "auto, none, pde, instanton, instanton-2, linear-noise, lq, mean-field, learned or given",
    )
    .option("--audit <when>", "auto, on or off: check the result with paths that use no control")
    .option(
      "--scheme <name>",
      "auto, euler, tamed, heun, tamed-heun, extrapolated, tamed-extrapolated, matched, rosenbrock or exponential",
    )
    .option("--backend <name>", "auto, wasm or native; never changes a digit")
    .optionsGroup("The run:")
    .option("--set <name=value>", "override a parameter; repeatable", assignment)
    .option("--seed <integer>", "from 0 to 2^64 - 1 (default: drawn, and reported)")
    .option("--threads <n>", "never changes a digit (default: all cores)", numeric)
    .option("--max-time <seconds>", "stop then and report what is known, as Ctrl-C does", numeric)
    .option("--json", "print one JSON object and nothing else");
}

export function withCheckFlags(command: Command): Command {
  return withProblemFlags(command).option(
    "--save-control <path>",
    "write the control, with its instantons or tables, as JSON",
  );
}

function withLongRunFlags(command: Command): Command {
  return command
    .option("--report <path>", "write a self-contained HTML report")
    .option("--checkpoint <path>", "save progress there, and resume from it when it exists")
    .option("--queue <url>", "run the samples on the workers of this Redis or Valkey queue");
}

export function withEstimateFlags(command: Command): Command {
  return withLongRunFlags(withCheckFlags(command)).option(
    "--save-samples <path>",
    "write weighted samples as CSV: final states, observable and log weight",
  );
}

export function withSimulateFlags(command: Command): Command {
  return command
    .argument("<file>", "the problem, in YAML or JSON; - reads standard input")
    .option("--paths <n>", "paths, or systems of particles (default 10)", numeric)
    .option("--csv <path>", "write them there (default: standard output)")
    .option("--steps <n>", "time steps (default 100)", numeric)
    .option("--dt <step>", "the same as a step, which may be a formula such as 0.01/N")
    .option("--scheme <name>", "euler, tamed, heun, tamed-heun, matched, rosenbrock or exponential (default euler)")
    .option("--law-particles <n>", "particles in the law of a McKean–Vlasov limit (default 1000)", numeric)
    .option("--set <name=value>", "override a parameter; repeatable", assignment)
    .option("--seed <integer>", "from 0 to 2^64 - 1 (default: drawn, and reported)");
}

export function withSweepFlags(command: Command): Command {
  command.requiredOption(
    "--vary <name=values>",
    "as K=1,1.5,2 or K=1..4:0.5, ends included; two make a grid",
    variation,
  );
  return withLongRunFlags(withProblemFlags(command)).option("--csv <path>", "write the rows as CSV");
}
