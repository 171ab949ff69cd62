import type { Result } from "@girsanov/estimators";
import { duration, rateOf } from "@girsanov/model/internal";
import { type Markup, markup } from "../html.js";
import { operator, typeset, typesetQuestion } from "../math/typeset.js";
import { amount, brief, counted, percentage, scientific } from "../numbers.js";
import { facts, note } from "../page.js";
import { badge, describeMethod, statementOf, toneOf, warningBox } from "../verdict.js";

const VERDICTS: Readonly<Record<Result["status"], string>> = {
  converged: "The tolerance is met.",
  completed: "The fixed number of samples was run.",
  unconverged: "The run ended before it met the tolerance.",
  unreliable: "The diagnostics reject this run. Do not use its estimate.",
};
const RELATIONS = { estimate: "=", bound: "<", rough: "", none: "" };

export function answerSection(result: Result): Markup {
  const { status, errors, diagnostics, warnings, seconds } = result;
  const [tone, { kind, value, error, interval }] = [toneOf(result), statementOf(result)];
  const confidence = `${percentage(result.confidence, 12)} confidence`;
  const shown = kind === "rough" ? `may be about ${value}, with no error bar that holds` : value;
  const parts = Object.entries({
    sampling: errors.sampling,
    [result.method === "ensemble" ? "time step and burn-in" : "time step"]: errors.step,
    law: errors.law,
  }).flatMap(([name, part]) => (part === null ? [] : `${name} ${percentage(part)}`));
  const log10WorkRatio = interval ? (diagnostics.log10PlainWorkRatio ?? 0) : 0;
  const [{ until, horizon }, rate] = [result.problem ?? {}, rateOf(result)];
  const question = typesetQuestion(result.problem, RELATIONS[kind] && operator(RELATIONS[kind]));
  return markup`<section class="answer ${tone}">
<p class="verdict">${badge(tone, status)} ${VERDICTS[status]}${status !== "unreliable" && warnings.length > 0 && " Read the warnings below."}</p>
<div class="headline">${question}<span class="value">${shown}</span>${error && markup`<span class="error">${error}</span>`}</div>
${interval && markup`<p>From ${interval}, at ${confidence}.</p>${parts.length > 1 && note(`Parts of the error: ${parts.join(", ")}.`)}`}
${until !== undefined && markup`<p>The path stops when ${typeset(until)}${horizon !== undefined && [", or else at time ", typeset(horizon)]}.</p>`}
${rate && markup`<p>${rate.isInverse ? "The rate, one over this mean time, is" : "Once they have forgotten their start, paths stop at a rate of"} <b>${brief(rate.estimate)}</b> per unit time, from ${brief(rate.interval[0])} to ${brief(rate.interval[1])}.</p>`}
${kind === "bound" && markup`<p>No sample hit the event. This is only a bound, at ${confidence}.</p>`}
${diagnostics.fixedGrid && note(`The ${result.method === "ensemble" ? "time step was fixed" : `grid was fixed at ${counted(result.steps, "step")}`}, so this is about the discrete scheme, not continuous time.`)}
${warnings.map(({ code, message }) => warningBox(tone === "bad" ? tone : "doubt", code, message))}
${facts({
  Method: describeMethod(result),
  Audit: result.audit?.verdict !== "passed" && result.audit?.verdict,
  Work: `${amount(result.work)} particle-steps`,
  Time: duration(seconds.setup + seconds.sampling),
  "Plain sampling would need":
    log10WorkRatio > Math.log10(2) && `${scientific(log10WorkRatio, 1, 2)} times the particle-steps`,
})}
</section>`;
}
