import { suggest } from "@girsanov/model/formula";
import { UsageError } from "../failure.js";
import { benRachedPaper } from "./ben-rached.js";
import { bezemekHeldman } from "./bezemek-heldman.js";
import { dosReis } from "./dos-reis.js";
import type { Paper } from "./experiment.js";
import { ferre } from "./ferre.js";

const PAPERS: readonly Paper[] = [bezemekHeldman, dosReis, ferre, benRachedPaper];

/** Drops case, accents, spaces and hyphens. */
function plain(name: string): string {
  return name
    .normalize("NFD")
    .toLowerCase()
    .replace(/[^a-z\d]/g, "");
}

export function papersNamed(wanted = "all"): readonly Paper[] {
  if (plain(wanted) === "all") return PAPERS;
  const byName = new Map(
    PAPERS.flatMap((paper) => [paper.name, ...paper.aliases].map((name) => [plain(name), paper] as const)),
  );
  const found = byName.get(plain(wanted));
  if (found) return [found];
  const close = byName.get(suggest(plain(wanted), byName.keys()) ?? "");
  const cure = close ? `did you mean \`${close.name}\`?` : `use one of ${PAPERS.map(({ name }) => name).join(", ")}`;
  throw new UsageError(`there is no paper \`${wanted}\`; ${cure}`);
}
