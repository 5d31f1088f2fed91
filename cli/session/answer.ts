import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Bracket, Verdict } from "../../formats/results/types.js";
import type { Start, WithCounterexample } from "../../library/options.js";
import { runRadius } from "../../library/radius.js";
import type { Runner } from "../../library/runner.js";
import { runVerify } from "../../library/verify.js";
import { writeReport } from "../../report/write-report.js";
import { detach } from "./detach.js";
import type { Call, Event, Line, Send } from "./messages.js";

const PROGRESS_MS = 200;

type Result = Verdict | Bracket;

/** Runs one call as the command would: into a result folder, with its report. */
export async function answer(runner: Runner, call: Call, send: Send, signal: AbortSignal): Promise<Event> {
  const out = resolve(call.options.out ?? join(call.scratch, "results"));
  const progress = { event: "progress" as const, inputs: 0, counts: {} as Record<string, number> };
  const count = (result: Result) => {
    const kind = kindOf(result);
    progress.counts[kind] = (progress.counts[kind] ?? 0) + 1;
  };
  const hooks = {
    out,
    signal,
    onNote: (text: string) => send({ event: "note", text }),
    onStart({ inputs, earlier }: Start<Result>) {
      progress.inputs = inputs;
      earlier.forEach(count);
    },
  };
  const ticker = setInterval(() => send(progress), PROGRESS_MS);
  try {
    const results: readonly WithCounterexample<Result>[] =
      call.command === "verify"
        ? (await runVerify(runner, { ...call.options, ...hooks, onVerdict: count })).verdicts
        : (await runRadius(runner, { ...call.options, ...hooks, onBracket: count })).brackets;
    send(progress);
    const summary = detach(out, call);
    const report = readFileSync(writeReport(out), "utf8");
    return { event: "done", summary, lines: results.map(lineOf), report };
  } finally {
    clearInterval(ticker);
  }
}

function kindOf(result: Result): string {
  if ("verdict" in result) return result.verdict.replace("_", " ");
  return result.reason === undefined ? "bracketed" : "left wide";
}

function lineOf({ counterexample: point, ...result }: WithCounterexample<Result>): Line {
  if (!point) return result;
  const data = Buffer.from(point.buffer, point.byteOffset, point.byteLength).toString("base64");
  return { ...result, counterexample: { type: point instanceof Float32Array ? "float32" : "float64", data } };
}
