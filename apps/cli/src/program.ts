import { Command, CommanderError } from "commander";
import { version } from "../package.json";
import type { ReproduceFlags } from "./commands/reproduce.js";
import type { SimulateFlags } from "./commands/simulate.js";
import type { WorkerFlags } from "./commands/worker.js";
import { EXIT, UsageError } from "./failure.js";
import {
  type Flags,
  numeric,
  type SweepFlags,
  withCheckFlags,
  withEstimateFlags,
  withSimulateFlags,
  withSweepFlags,
} from "./flags.js";

const FIRST_STEPS = `
To begin:
  girsanov examples kuramoto > model.yaml    then edit its formulas
  girsanov estimate model.yaml

Exit codes: 0 converged or completed, 3 unconverged or unreliable, 2 bad input, 1 anything else.`;

/** Hides passwords, since a queue's URL may be typed in the wrong place and then be quoted back. */
async function printError(message: string): Promise<void> {
  const { printAside } = await import("./display/terminal.js");
  printAside(message.replace(/(:\/\/[^\s:/@]*:)\S*@/g, "$1***@").trimEnd());
}

/** Runs the command and returns its exit code. Commands are loaded when used, so that help is quick. */
export async function main(argv: readonly string[]): Promise<number> {
  let code: number = EXIT.trusted;
  const program = new Command("girsanov")
    .description("Rare-event probabilities and expectations of stochastic models that are written as formulas.")
    .version(version)
    .addHelpText("after", FIRST_STEPS)
    .configureOutput({ outputError: (message) => void printError(message) })
    .exitOverride();
  withEstimateFlags(program.command("estimate"))
    .description("estimate the problem's probability, expectation or quantile")
    .action(async (file: string, flags: Flags) => {
      code = await (await import("./commands/estimate.js")).estimateCommand(file, flags);
    });
  withSweepFlags(program.command("sweep"))
    .description("estimate it for several values of its parameters")
    .action(async (file: string, flags: SweepFlags) => {
      code = await (await import("./commands/sweep.js")).sweepCommand(file, flags);
    });
  withCheckFlags(program.command("check"))
    .description("validate a problem, and explain what would be run and why")
    .action(async (file: string, flags: Flags) => {
      code = await (await import("./commands/check.js")).checkCommand(file, flags);
    });
  withSimulateFlags(program.command("simulate"))
    .description("write plain paths of the model as CSV")
    .action(async (file: string, flags: SimulateFlags) => {
      code = await (await import("./commands/simulate.js")).simulateCommand(file, flags);
    });
  program
    .command("examples")
    .description("list the bundled problems, or print one")
    .argument("[name]", "the problem to print")
    .action(async (name?: string) => (await import("./commands/examples.js")).examplesCommand(name));
  program
    .command("reproduce")
    .description("compute the papers' tables and figures, and set them beside the printed ones")
    .argument("[paper]", "bezemek-heldman, dos-reis, ferre or ben-rached (default: all)")
    .option("--full", "use the papers' sample sizes, which takes far longer")
    .option("--seed <integer>", "from 0 to 2^64 - 1 (default: 1)")
    .option("--threads <n>", "never changes a digit (default: all cores)", numeric)
    .option("--json", "print one JSON object and nothing else")
    .action(async (paper: string | undefined, flags: ReproduceFlags) => {
      code = await (await import("./commands/reproduce.js")).reproduceCommand(paper, flags);
    });
  program
    .command("worker")
    .description("run samples for the runs that use a queue, until stopped")
    .requiredOption("--queue <url>", "the Redis or Valkey server, as redis://host:6379")
    .option("--threads <n>", "default: all cores", numeric)
    .action(async (flags: WorkerFlags) => {
      code = await (await import("./commands/worker.js")).workerCommand(flags);
    });
  program.command("bridge", { hidden: true }).action(async () => (await import("./bridge/serve.js")).serveRequest());

  try {
    await program.parseAsync(argv);
    return code;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.trusted : EXIT.badInput;
    if (error instanceof UsageError) {
      await printError(error.message);
      return EXIT.badInput;
    }
    // The queue's package is slow to load, so a run that neither uses it nor fails never does.
    if (error instanceof (await import("@girsanov/cluster")).QueueError) {
      await printError(error.message);
      return EXIT.internal;
    }
    await printError(`girsanov failed: ${String(error)}\nSet GIRSANOV_TRACE=1 to see where.`);
    if (process.env.GIRSANOV_TRACE) console.error(error);
    return EXIT.internal;
  }
}
