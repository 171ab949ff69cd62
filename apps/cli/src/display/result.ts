import type { Result } from "@girsanov/estimators";
import { duration, inUserTerms, rateOf } from "@girsanov/model/internal";
import { furtherRows } from "./further.js";
import { auditRows, describeErrors, describeQuestion, describeSizes, methodRows, row, warningRows } from "./layout.js";
import { levelRows } from "./levels.js";
import { digitsFor, fromLog, percent, whole } from "./numbers.js";

/** Whether it was decided at time 0, with no sample. */
const isExact = ({ status, steps }: Result): boolean => status === "converged" && steps === 0;

function headline(result: Result): string {
  const { status, log10, sign, relativeError, upperBound, confidence, estimate, problem } = result;
  const question = describeQuestion(problem);
  if (upperBound !== undefined)
    return `${question} < ${upperBound.toPrecision(2)} at ${100 * confidence}% confidence (${status})`;
  if (isExact(result)) return `${question} = ${estimate} (${status})`;
  if (log10 === null)
    return `${question}${estimate === 0 && status !== "unreliable" ? " = 0" : ": no estimate"} (${status})`;
  if (status === "unreliable" || relativeError === null)
    return `${question} may be about ${fromLog(log10, sign, 2)}, with no error bar that holds (${status})`;
  return `${question} = ${fromLog(log10, sign, digitsFor(relativeError))} ± ${percent(relativeError)} (${status})`;
}

function intervalRows({ status, log10, sign, relativeError, errors, confidence, problem, method }: Result): string[] {
  if (status === "unreliable" || log10 === null || relativeError === null) return [];
  const ends = [1 - relativeError, 1 + relativeError].map((factor) => {
    if (problem?.probability !== undefined && factor <= 0) return "0";
    const size = Math.min(log10 + Math.log10(Math.abs(factor)), problem?.probability === undefined ? Infinity : 0);
    return factor === 0 ? "0" : fromLog(size, sign * Math.sign(factor), digitsFor(relativeError));
  });
  return [
    row("interval", `${(sign > 0 ? ends : ends.reverse()).join(" to ")}, at ${100 * confidence}% confidence`),
    row("error", describeErrors(errors, method)),
  ];
}

function exitRateRows(result: Result): string[] {
  const rate = rateOf(result);
  if (!rate) return [];
  const [value, low, high] = [rate.estimate, ...rate.interval].map((each) => fromLog(Math.log10(each), 1, 3));
  const meaning = rate.isInverse ? "one over the mean time" : "once paths have forgotten their start";
  return [row("rate", `${value} per unit time (${low} to ${high}), ${meaning}`)];
}

/** The ratio is one of particle-steps, and not of times: a controlled step costs more, and so does building the control. */
function plainWorkRows({ status, diagnostics: { log10PlainWorkRatio: log10 } }: Result): string[] {
  if (status === "unreliable" || log10 === null || log10 <= Math.log10(2)) return [];
  const ratio = log10 < 7 ? whole(Number((10 ** log10).toPrecision(2))) : fromLog(log10, 1, 1);
  return [row("", `Plain sampling would need about ${ratio} times as many particle-steps.`)];
}

export function describeResult(given: Result): string {
  const result = inUserTerms(given, given.problem, given.options);
  const { seconds, status, diagnostics, problem } = result;
  if (isExact(result))
    return [headline(result), ...furtherRows(result), ...result.choices.map((choice) => row("method", choice))].join(
      "\n",
    );
  const needsReasons = status === "unreliable" || status === "unconverged" || result.control === "none";
  // Without even a pilot, no method or size was chosen.
  const hasRun = result.steps > 0;
  return [
    headline(result),
    ...(problem?.until === undefined ? [] : [row("until", problem.until.replace(/\s+/g, " "))]),
    ...intervalRows(result),
    ...exitRateRows(result),
    ...furtherRows(result),
    ...(hasRun ? methodRows({ ...result, choices: needsReasons ? result.choices : [] }) : []),
    ...(result.rate === undefined ? [] : [row("rate", `${result.rate.toPrecision(3)} for each particle`)]),
    ...(result.levels ? levelRows(result) : hasRun ? [row("sizes", describeSizes(result))] : []),
    ...(diagnostics.fixedGrid ? [row("", "The grid was fixed, so this is the answer of the discrete scheme.")] : []),
    ...auditRows(result),
    row("work", `${whole(result.work)} particle-steps in ${duration(seconds.setup + seconds.sampling)}`),
    ...plainWorkRows(result),
    row("seed", result.seed),
    ...warningRows(result.warnings),
  ].join("\n");
}
