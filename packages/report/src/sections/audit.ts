import type { Audit, Result } from "@girsanov/estimators";
import { type Content, markup } from "../html.js";
import { amount, brief, percentage, powerOfTen, scientific } from "../numbers.js";
import { facts, note, section } from "../page.js";
import { badge, type Tone, withCode } from "../verdict.js";

const TONES: Readonly<Record<Audit["verdict"], Tone>> = {
  passed: "good",
  mended: "good",
  failed: "bad",
  skipped: "doubt",
};

function describeMissed(missed: number): string {
  if (missed < 1e-3) return "under 0.1%";
  return missed < 1 ? `${percentage(missed)} of the rest` : `${brief(missed, 2)} times the rest`;
}

/** Results of older releases have no audit. */
export function auditSection({ audit, method }: Result): Content {
  if (!audit) return undefined;
  const { verdict, reason, log10, missed, log10Depth, work } = audit;
  return section(
    "Audit",
    markup`<p class="verdict">${badge(TONES[verdict], verdict)} ${withCode(reason)}</p>`,
    work > 0 &&
      (method !== "ensemble" || verdict !== "skipped") && [
        facts({
          "Its own rough magnitude": typeof log10 === "number" && scientific(log10, 1, 1),
          [verdict === "mended" ? "Missed at first" : "Missed"]: typeof missed === "number" && describeMissed(missed),
          "Chance of its rarest paths": typeof log10Depth === "number" && powerOfTen(Math.round(log10Depth)),
          "Its work": method !== "ensemble" && `${amount(work)} particle-steps`,
        }),
        note(
          method === "ensemble"
            ? "A poor score can hide a channel from every replica. So the audit compares the answer with that of another score, or of the stationary equations. Neither is a part of the estimate."
            : "The audit reaches the event by subset simulation, with no control, and asks whether the run's samples cover those paths. Its numbers are good to a factor of a few, and are no part of the estimate.",
        ),
      ],
  );
}
