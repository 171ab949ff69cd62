import { InputError, type Warning } from "@girsanov/estimators";
import { fileStore, identityOf } from "@girsanov/estimators/internal";

type Option = "checkpoint" | "saveControl" | "csv" | "report";

const NOUNS: Readonly<Record<Option, string>> = {
  checkpoint: "checkpoint",
  saveControl: "control",
  csv: "table",
  report: "report",
};

/** The files that a run's options name. */
export class Outputs {
  /** Of the files that could not be written after all, as on a full disk. That must not cost the result. */
  private readonly failures = new Map<Option, Warning>();
  private readonly stores = new Map<Option, ReturnType<typeof fileStore>>();

  /** Refuses a path that cannot be written, or that would replace the problem file, a stream's file or another output. */
  constructor(options: Partial<Record<Option, unknown>>, problemFile?: string) {
    const owners = new Map<string, string>();
    const problem = problemFile && identityOf(problemFile);
    if (problem) owners.set(problem, "problem file");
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
