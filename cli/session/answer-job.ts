import { join, resolve } from "node:path";
import type { Start, WithCounterexample } from "../../library/options.js";
import { runRadius } from "../../library/radius.js";
import type { Runner } from "../../library/runner.js";
import { runVerify } from "../../library/verify.js";
import { writeOutput } from "../../report/write-output.js";
import { pathsOf } from "../../results/paths.js";
import { readRun } from "../../results/read-run.js";
import type { Bracket, Verdict } from "../../results/types.js";
import { WARNING } from "../../results/warnings.js";
import { tuneV8For } from "../../runtime/v8-settings.js";
import { loaded } from "./answer-folder.js";
import { Audit } from "./audit.js";
import { detach, keepModels } from "./detach.js";
import { lineOf } from "./lines.js";
import type { Caller, Event, JobCall } from "./messages.js";

const PROGRESS_MS = 200;

type Result = Verdict | Bracket;

/** Runs one call as the command would: into a result folder, with its report. */
export async function answerJob(runner: Runner, call: JobCall, caller: Caller): Promise<Event> {
  const { send, signal } = caller;
  const out = resolve(call.options.out ?? join(call.scratch, "results"));
  const progress = { event: "progress" as const, inputs: 0, counts: {} as Record<string, number> };
  const count = (result: Result) => {
    const kind = kindOf(result);
    progress.counts[kind] = (progress.counts[kind] ?? 0) + 1;
  };
  let inputShape: readonly number[] = [];
  let audit: Audit | undefined;
  const hooks = {
    out,
    signal,
    worstPoints: call.isExport,
    onNote(text: string) {
      if (!call.isExport || isOfUse(text)) send({ event: "note", text });
    },
    onStart({ inputs, earlier }: Start<Result>) {
      tuneV8For(inputs);
      progress.inputs = inputs;
      earlier.forEach(count);
      detach(pathsOf(out).manifest, call);
      if (!call.isExport && !call.streams) return;
      const run = readRun(out);
      inputShape = run.inputShape;
      if (call.isExport) audit = new Audit(run, call.options.arithmetic !== "exact", caller);
    },
  };
  const onResult = ({ counterexample, worstPoint, ...result }: WithCounterexample<Result>) => {
    count(result);
    if (worstPoint && call.options.out !== undefined) audit?.keep(result.index, worstPoint);
    if (call.streams) send({ event: "result", line: lineOf(result, counterexample), inputShape });
  };
  const audited: Runner = {
    ...runner,
    run: (blobs, run) =>
      runner.run(blobs, {
        ...run,
        async record(arrived) {
          await audit?.ofArrived(arrived);
          await run.record(arrived);
        },
      }),
  };

  const ticker = setInterval(() => send(progress), PROGRESS_MS);
  try {
    if (call.command === "verify")
      await runVerify(audited, { ...call.options, ...hooks, onVerdict: onResult });
    else await runRadius(audited, { ...call.options, ...hooks, onBracket: onResult });
    await audit?.ofStored();
  } finally {
    clearInterval(ticker);
  }
  send(progress);
  keepModels(out, call);
  detach(pathsOf(out).summary, call);
  const done = loaded(out);
  writeOutput(pathsOf(out).report, done.report);
  return done;
}

/** The user did not make an export and cannot change it. So a note on it is of use only if it names an option. */
function isOfUse(note: string): boolean {
  return note.startsWith(WARNING) || /--[a-z]/.test(note);
}

function kindOf(result: Result): string {
  if ("verdict" in result) return result.verdict.replace("_", " ");
  return result.reason === undefined ? "bracketed" : "left wide";
}
