import { Command, CommanderError } from "commander";
import { version } from "../package.json";
import { EXIT, UsageError } from "./failure.js";
import { type Flags, withProblemFlags } from "./flags.js";

const FIRST_STEPS = `
To begin:
  girsanov examples kuramoto > model.yaml    then edit its formulas
  girsanov estimate model.yaml

Exit codes: 0 converged or completed, 3 unconverged or unreliable, 2 bad input, 1 anything else.`;

/** Runs the command and returns its exit code. Commands are loaded when used, so that help is quick. */
export async function main(argv: readonly string[]): Promise<number> {
  let code: number = EXIT.trusted;
  const program = new Command("girsanov")
    .description("Rare-event probabilities and expectations of stochastic models that are written as formulas.")
    .version(version)
    .addHelpText("after", FIRST_STEPS)
    .exitOverride();
  withProblemFlags(program.command("estimate").description("estimate the problem's probability or expectation")).action(
    async (file: string, flags: Flags) => {
      code = await (await import("./commands/estimate.js")).estimateCommand(file, flags);
    },
  );
  withProblemFlags(
    program.command("check").description("validate a problem, and explain what would be run and why"),
  ).action(async (file: string, flags: Flags) => {
    code = await (await import("./commands/check.js")).checkCommand(file, flags);
  });
  program
    .command("examples")
    .description("list the bundled problems, or print one")
    .argument("[name]", "the problem to print")
    .action(async (name?: string) => (await import("./commands/examples.js")).examplesCommand(name));

  try {
    await program.parseAsync(argv);
    return code;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.trusted : EXIT.badInput;
    if (error instanceof UsageError) {
      console.error(error.message);
      return EXIT.badInput;
    }
    console.error(`girsanov failed: ${String(error)}\nSet GIRSANOV_TRACE=1 to see where.`);
    if (process.env.GIRSANOV_TRACE) console.error(error);
    return EXIT.internal;
  }
}
