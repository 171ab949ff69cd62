import type { Result } from "@girsanov/estimators";
import { checkIsOptions, inUserTerms } from "@girsanov/model/internal";
import { type ReportOptions, repeatSection } from "./command.js";
import { page } from "./page.js";
import { answerSection } from "./sections/answer.js";
import { auditSection } from "./sections/audit.js";
import { controlSection } from "./sections/control.js";
import { diagnosticsSection } from "./sections/diagnostics.js";
import { furtherSections } from "./sections/further.js";
import { latticeSection } from "./sections/lattice.js";
import { levelsSection } from "./sections/levels.js";
import { methodSection } from "./sections/method.js";
import { modelSection } from "./sections/model.js";
import { pathsSection } from "./sections/paths.js";
import { transitionsSection } from "./sections/transitions.js";

/** One HTML page that needs no scripts and no network. It has pictures if the run had the option `details`. */
export function renderReport(result: Result, options: ReportOptions = {}): string {
  checkIsOptions(options);
  return pageOf(inUserTerms(result, result.problem, result.options), options);
}

function pageOf(result: Result, options: ReportOptions): string {
  return page(result.problem, options.file, result.version, [
    answerSection(result),
    furtherSections(result),
    modelSection(result),
    latticeSection(result),
    transitionsSection(result),
    pathsSection(result),
    auditSection(result),
    controlSection(result),
    diagnosticsSection(result),
    levelsSection(result),
    methodSection(result),
    repeatSection(result, options),
  ]);
}
