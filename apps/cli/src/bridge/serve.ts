import { InputError, type ProblemSource, type RunOptions, simulate, type WeightedSamples } from "@girsanov/estimators";
import { isIntegral, printable } from "@girsanov/model/internal";
import { describeProgress } from "../display/progress.js";
import { describeResult } from "../display/result.js";
import { estimate, type EstimateOptions, sweep, type SweepOptions } from "../library/runs.js";
import { cellsOf } from "../sweep/csv.js";
import { fitHeapTo } from "../tune-v8.js";
import { receive, type Request, send, sendArray } from "./channel.js";

type Handler = (problem: ProblemSource, options: Request["options"]) => Promise<object>;

const TELLING: RunOptions = {
  onProgress: (progress) => send("progress", { text: describeProgress(progress) }),
  onNotice: (notice) => send("notice", notice),
};

function sendSamples({ names, columns }: WeightedSamples): void {
  names.forEach((name, k) => sendArray(name, [columns[k].length], [columns[k]]));
}

const HANDLERS: Readonly<Record<Request["command"], Handler>> = {
  async estimate(problem, { weightedSamples, ...given }) {
    const options: EstimateOptions = { details: true, ...given, ...TELLING };
    const full = await estimate(problem, weightedSamples ? { ...options, onSamples: sendSamples } : options);
    const report = options.details && (await import("@girsanov/report")).renderReport(full, { file: options.file });
    return { result: { ...full, details: undefined }, text: printable(describeResult(full)), report };
  },

  async sweep(problem, options) {
    const onRow: SweepOptions["onRow"] = (_, index, count) => send("row", { done: index + 1, count });
    const { rows, warnings } = await sweep(problem, { ...(options as unknown as SweepOptions), ...TELLING, onRow });
    return { cells: cellsOf(rows), warnings };
  },

  async simulate(problem, options) {
    const { times, states, paths, logWeights, ...rest } = await simulate(problem, options);
    sendArray("times", [times.length], [times]);
    sendArray("logWeights", [logWeights.length], [logWeights]);
    states.forEach((name, k) => {
      if (isIntegral(name)) return;
      const series = paths.flatMap((particles) => particles.map((particle) => particle[k]));
      sendArray(`state ${name}`, [paths.length, paths[0].length, times.length], series);
    });
    return rest;
  },
};

/** Answers one request. Its last event is `answer`, `refusal` or `failure`. */
export async function serveRequest(): Promise<void> {
  const { request, signal } = await receive();
  const problem = "bytes" in request.problem ? Buffer.from(request.problem.bytes, "base64") : request.problem.source;
  fitHeapTo(Buffer.isBuffer(problem) ? problem : Buffer.from(JSON.stringify([problem, request.options.data])));
  try {
    send("answer", await HANDLERS[request.command](problem, { ...request.options, signal }));
  } catch (error) {
    if (error instanceof InputError) send("refusal", { reason: error.reason, cure: error.cure, ...error.location });
    else send("failure", { message: error instanceof Error ? error.message : String(error) });
  } finally {
    process.stdin.destroy();
  }
}
