import { join } from "node:path";
import { InputError, type ProblemSource, type Warning } from "@girsanov/estimators";
import { fileStore, identityOf } from "@girsanov/estimators/internal";
import { dataFilesOf } from "@girsanov/model/internal";

type Option = "checkpoint" | "saveControl" | "saveSamples" | "csv" | "report";

const NOUNS: Readonly<Record<Option, string>> = {
  checkpoint: "checkpoint",
  saveControl: "control",
  saveSamples: "table of samples",
  csv: "table",
  report: "report",
};

interface Inputs {
  readonly problem: ProblemSource;
  readonly file?: string;
  readonly folder?: string;
}

/** What each file that a run reads is called, by its identity. */
function ownersOf({ problem, file, folder }: Inputs): Map<string, string> {
  const data =
    typeof folder === "string" ? dataFilesOf(problem).map((parts) => [join(folder, ...parts), "data file"]) : [];
  const owners = [...data, ...(file ? [[file, "problem file"]] : [])].map(([path, noun]) => [identityOf(path), noun]);
  return new Map(owners.filter((owner): owner is [string, string] => Boolean(owner[0])));
}

/** The files that a run's options name. */
export class Outputs {
  /** Of the files that could not be written after all, as on a full disk. That must not cost the result. */
  private readonly failures = new Map<Option, Warning>();
  private readonly stores = new Map<Option, ReturnType<typeof fileStore>>();

  /** Refuses a path that cannot be written, or that would replace an input, a stream's file or another output. */
  constructor(options: Partial<Record<Option, unknown>>, inputs: Inputs) {
    const owners = Object.values(options).some((path) => typeof path === "string")
      ? ownersOf(inputs)
      : new Map<string, string>();
    for (const [option, noun] of Object.entries(NOUNS) as [Option, string][]) {
      const path = options[option];
      if (path === undefined || (option === "checkpoint" && typeof path !== "string")) continue;
      if (typeof path !== "string") throw new InputError(`\`${option}\` is no path`, "give a string", { key: option });
      const store = fileStore(path, option);
      const owner = owners.get(store.identity);
      if (owner)
        throw new InputError(`${path} is both the ${owner} and the ${noun}`, "give each a path of its own", {
          key: option,
        });
      owners.set(store.identity, noun);
      this.stores.set(option, store);
    }
  }

  get warnings(): Warning[] {
    return [...this.failures.values()];
  }

  /** Writes the file, if the options name it. */
  save(option: Option, text: () => string): void {
    try {
      this.stores.get(option)?.write(text());
      this.failures.delete(option);
    } catch (error) {
      const message = `The ${NOUNS[option]} was not saved: ${(error as Error).message}.`;
      this.failures.set(option, { code: "not-saved", message });
    }
  }
}
