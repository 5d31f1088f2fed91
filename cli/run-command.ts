import { existsSync } from "node:fs";
import { BatchproofError } from "../core/errors.js";
import type { JobOptions } from "../library/options.js";
import type { Bracket, Summary, Verdict } from "../results/types.js";
import { onOneClass } from "../results/warnings.js";
import { tuneV8For } from "../runtime/v8-settings.js";
import { GateFailure } from "./exit-status.js";
import { decimal, percent } from "./format.js";
import { interruptSignal } from "./interrupt.js";
import type { OutputFlags } from "./job-options.js";
import { nextStepText } from "./next-step.js";
import { Progress } from "./progress.js";
import { summaryText } from "./summary.js";

export const DEFAULT_PARENT = "batchproof-results";

type Hooks<Result> = Pick<JobOptions<Result>, "outUnder" | "signal" | "onNote" | "onStart">;

export interface LibraryCall<Result> {
  /** What the progress display counts a result as. */
  kindOf(result: Result): string;
  run(
    hooks: Hooks<Result>,
    onResult: (result: Result) => void,
  ): Promise<{ summary: Summary } & ({ verdicts: readonly Verdict[] } | { brackets: readonly Bracket[] })>;
}

/** Runs `verify` or `radius` with progress, then writes the report, prints the summary and applies the gate. */
export async function runCommand<Result>(flags: OutputFlags, call: LibraryCall<Result>): Promise<void> {
  const { summary, results, folder } = await runWithProgress(call);
  const { writeReport } = await import("../report/write-report.js");
  const report = writeReport(folder, results);
  process.stdout.write(
    flags.json ? `${JSON.stringify(summary, null, 2)}\n` : summaryText(summary, folder, report),
  );
  const nextStep = nextStepText(summary, results, folder, process.argv.slice(2));
  if (nextStep) (flags.json ? process.stderr : process.stdout).write(`\n${nextStep}`);
  if (flags.junit !== undefined || flags.csv !== undefined) {
    const { writeCsv, writeJunit } = await import("../report/exports.js");
    if (flags.junit !== undefined) writeJunit(folder, flags.junit);
    if (flags.csv !== undefined) writeCsv(folder, flags.csv);
  }
  applyGate(summary, results, flags.minRobust);
}

async function runWithProgress<Result>({ kindOf, run }: LibraryCall<Result>) {
  const progress = new Progress(process.stderr);
  const signal = interruptSignal();
  let folder = "";
  const hooks: Hooks<Result> = {
    outUnder: DEFAULT_PARENT,
    signal,
    onNote: (line) => progress.say(line),
    onStart(start) {
      folder = start.folder ?? "";
      const { inputs, earlier, retried } = start;
      tuneV8For(inputs);
      if (retried > 0) progress.say(`retrying ${retried} of the ${inputs} inputs in ${folder}`);
      else if (earlier.length > 0)
        progress.say(`resuming ${folder}: ${earlier.length} of ${inputs} are decided`);
      progress.start(inputs, earlier.map(kindOf));
    },
  };
  try {
    const answer = await run(hooks, (result) => progress.add(kindOf(result)));
    progress.stop();
    return {
      summary: answer.summary,
      results: "verdicts" in answer ? answer.verdicts : answer.brackets,
      folder,
    };
  } catch (cause) {
    progress.stop({ failed: true });
    if (!signal.aborted) throw cause;
    const kept = existsSync(folder)
      ? `; the results so far are in ${folder}, and the same command resumes`
      : "";
    throw new BatchproofError("cancelled", `interrupted${kept}`, { cause });
  }
}

/** An empty selection proves nothing, so it passes no gate above 0. Nor does a model that ignores its input. */
function applyGate(summary: Summary, results: readonly (Verdict | Bracket)[], minRobust = 0): void {
  const { robust, inputs, interval, hasLabels } = summary;
  if (minRobust > 0 && !hasLabels && onOneClass(summary, results).length > 0) {
    const problem = `the model gives all ${inputs} inputs one class, as one that ignores its input would`;
    throw new GateFailure(
      `${problem}; --min-robust then needs --labels, or --class to say that one is expected`,
    );
  }
  if ((interval?.[0] ?? robust / Math.max(inputs, 1)) >= minRobust) return;
  const proved = `${robust} of ${inputs} inputs (${percent(robust, inputs)}) are proved robust`;
  const low = interval ? `, so the 95% interval starts at ${percent(interval[0], 1)}` : "";
  throw new GateFailure(`${proved}${low}, which is less than --min-robust ${decimal(minRobust)}`);
}
