import { InputError, simulate, type SimulateOptions, type Simulation } from "@girsanov/estimators";
import { isIntegral } from "@girsanov/model/internal";
import { csvLine } from "../csv.js";
import { whole } from "../display/numbers.js";
import { printAside } from "../display/terminal.js";
import { EXIT } from "../failure.js";
import { Outputs } from "../library/outputs.js";
import { folderOf, pathOf, withProblemFile } from "../problem-file.js";

export type SimulateFlags = Omit<SimulateOptions, "samples"> & { readonly paths?: number; readonly csv?: string };

/** Their text is about the longest that a string can be. */
const MOST_CELLS = 2e7;
const OWN_NAMES = ["path", "particle"];

/** A row for each time of each particle of each path, which are numbered from 1. */
function csvOf({ times, states, paths }: Simulation): string {
  const isSystem = paths[0].length > 1;
  const shown = states.flatMap((name, k) => (isIntegral(name) ? [] : [k]));
  if (paths.length * paths[0].length * times.length * (shown.length + 3) > MOST_CELLS)
    throw new InputError(`the table would have over ${whole(MOST_CELLS)} cells`, "ask for fewer --paths or --steps");
  const names = shown.map((k) => (OWN_NAMES.includes(states[k]) ? `state ${states[k]}` : states[k]));
  const rows = paths.flatMap((particles, path) =>
    particles.map((series, particle) => {
      const numbers = isSystem ? [path + 1, particle + 1] : [path + 1];
      return Array.from(times, (time, at) =>
        csvLine([...numbers, Number(time.toPrecision(14)), ...shown.map((k) => series[k][at])]),
      ).join("");
    }),
  );
  return csvLine([...OWN_NAMES.slice(0, isSystem ? 2 : 1), "t", ...names]) + rows.join("");
}

export function simulateCommand(file: string, { paths, csv, ...options }: SimulateFlags): Promise<number> {
  return withProblemFile(file, async (bytes) => {
    const folder = folderOf(file);
    const outputs = new Outputs({ csv }, { problem: bytes, file: pathOf(file), folder });
    if (paths !== undefined && !(Number.isInteger(paths) && paths >= 1))
      throw new InputError(`--paths cannot be \`${paths}\``, "give a whole number from 1 on");
    const simulation = await simulate(bytes, { ...options, samples: paths, folder });
    const [text, { seed, diverged, warnings }] = [csvOf(simulation), simulation];
    if (csv === undefined) process.stdout.write(text);
    else outputs.save("csv", () => text);
    if (options.seed === undefined) printAside(`The seed is ${seed}.`);
    if (diverged > 0)
      printAside(`${whole(diverged)} of the paths turned NaN or infinite. Try more --steps, or --scheme tamed.`);
    for (const { message } of [...warnings, ...outputs.warnings]) printAside(message);
    return outputs.warnings.length > 0 ? EXIT.internal : diverged > 0 ? EXIT.untrusted : EXIT.trusted;
  });
}
