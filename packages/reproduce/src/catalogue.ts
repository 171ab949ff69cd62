import { InputError, suggest } from "@girsanov/model";
import type { Paper } from "./experiment.js";
import { benRachedPaper } from "./papers/ben-rached.js";
import { bezemekHeldman } from "./papers/bezemek-heldman.js";
import { dosReis } from "./papers/dos-reis.js";
import { ferre } from "./papers/ferre.js";

const PAPERS: readonly Paper[] = [bezemekHeldman, dosReis, ferre, benRachedPaper];

/** Drops case, accents, spaces and hyphens. */
function normalised(name: string): string {
  return String(name)
    .normalize("NFD")
    .toLowerCase()
    .replace(/[^a-z\d]/g, "");
}

export function papersNamed(wanted = "all"): readonly Paper[] {
  if (normalised(wanted) === "all") return PAPERS;
  const byName = new Map(
    PAPERS.flatMap((paper) => [paper.name, ...paper.aliases].map((name) => [normalised(name), paper] as const)),
  );
  const found = byName.get(normalised(wanted));
  if (found) return [found];
  const close = byName.get(suggest(normalised(wanted), byName.keys()) ?? "");
  const cure = close ? `did you mean \`${close.name}\`?` : `use one of ${PAPERS.map(({ name }) => name).join(", ")}`;
  throw new InputError(`there is no paper \`${wanted}\``, cure, { key: "paper" });
}

/** Those of the papers that have a table of this `id`, with it alone. */
export function withOnlyTable(papers: readonly Paper[], id?: string): readonly Paper[] {
  if (id === undefined) return papers;
  const ids = new Set(papers.flatMap(({ experiments }) => experiments.map((each) => each.id)));
  const cure = `use one of ${[...ids].join(", ")}`;
  if (!ids.has(id)) throw new InputError(`there is no table \`${id}\``, cure, { key: "table" });
  return papers
    .map((paper) => ({ ...paper, experiments: paper.experiments.filter((each) => each.id === id) }))
    .filter(({ experiments }) => experiments.length > 0);
}
