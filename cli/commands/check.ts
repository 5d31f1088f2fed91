import type { Command } from "commander";
import type * as Tasks from "../../checker/certificate-task.js";
import type { CheckResult } from "../../checker/check-run.js";
import type { Threads } from "../../checker/proof-pool.js";
import { BatchproofError } from "../../core/errors.js";
import type { Run } from "../../formats/results/read-run.js";
import { describeRegion } from "../../report/reported-run.js";
import { GateFailure } from "../exit-status.js";
import { printable, table } from "../format.js";
import { upTo } from "../gateway-options.js";
import { examples } from "../help.js";
import { arithmeticText } from "../summary.js";

interface CheckFlags {
  readonly model?: string;
  readonly allowUnchecked?: boolean;
  readonly workers?: number;
  readonly json?: boolean;
}

const MOST_FAILURES_SHOWN = 20;

async function readForCheck(folder: string): Promise<Run> {
  const { readRun } = await import("../../formats/results/read-run.js");
  try {
    return readRun(folder);
  } catch (error) {
    const isDamaged = error instanceof BatchproofError && error.code === "invalid_input";
    throw isDamaged ? new GateFailure(`the check failed: ${error.message}`) : error;
  }
}

async function startThreads(count: number): Promise<Threads> {
  const { deeplyShared } = await import("../../runtime/workers/share.js");
  const { Workers } = await import("../../runtime/workers/workers.js");
  const workers = new Workers(count, false);
  const run = workers.tasksOf<typeof Tasks>(new URL("../../checker/certificate-task.js", import.meta.url));
  return { share: deeplyShared, failureOf: (task) => run("failureOf", task), close: () => workers.close() };
}

/** The statement that was checked, and then what became of it. */
function describe(run: Run, { found, failures, notes }: CheckResult): string {
  const { clip, mean, std } = run.settings;
  const statement = [
    ["Model", run.modelHash],
    ["Inputs", `${run.inputsHash} (${run.inputs.length})`],
    ["Region", `${describeRegion(run)}, ${clip ? `clipped to [${clip.join(", ")}]` : "not clipped"}`],
    ["Arithmetic", arithmeticText(run.settings)],
    ...(mean || std ? [["Normalised", `mean ${mean ?? 0}, std ${std ?? 1}`]] : []),
  ];
  const ifAny = (title: string, count: number) => (count > 0 ? [[title, count]] : []);
  const counts = [
    ["Proofs checked", found.proof],
    ["Counterexamples replayed", found.counterexample],
    ...ifAny("Unknown, with nothing to check", found.undecided),
    ...ifAny("NOT CHECKED: robust on a solver's word", found.solver),
    ...ifAny("NOT CHECKED: robust with no certificate", found.noCertificate),
  ];
  const hidden = failures.length - MOST_FAILURES_SHOWN;
  const remarks = [
    ...notes.map((note) => `Note: ${note}`),
    ...failures.slice(0, MOST_FAILURES_SHOWN).map((failure) => `FAILED: ${failure}`),
    ...(hidden > 0 ? [`and ${hidden} more (--json lists them all)`] : []),
  ];
  return [table(statement, 2), "", table(counts), ...remarks.map(printable), ""].join("\n");
}

async function check(folder: string, { model, allowUnchecked, workers, json }: CheckFlags): Promise<void> {
  const run = await readForCheck(folder);
  const { checkRun } = await import("../../checker/check-run.js");
  const showProgress = (text: string) => process.stderr.isTTY && process.stderr.write(`\r${text}\x1b[K`);
  const onProgress = (done: number, total: number) => showProgress(`Checked ${done + 1} of ${total} inputs`);
  const result = await checkRun(run, { model, workers, startThreads, onProgress }).finally(() =>
    showProgress(""),
  );

  const { found, failures, notes } = result;
  const unchecked = found.solver + found.noCertificate;
  const status = failures.length > 0 ? "failed" : unchecked > 0 ? "incomplete" : "passed";
  const summary = {
    status,
    arithmetic: run.settings.arithmetic ?? "exact",
    perturbation: run.settings.perturbation ?? "linf",
    inputs: run.inputs.length,
    proofs: found.proof,
    counterexamples: found.counterexample,
    unknown: found.undecided,
    unchecked: { solver: found.solver, noCertificate: found.noCertificate },
    failures,
    notes,
  };
  process.stdout.write(json ? `${JSON.stringify(summary, null, 2)}\n` : describe(run, result));
  if (status === "failed") throw new GateFailure(`the check failed: ${failures[0]}`);
  if (status === "incomplete" && !allowUnchecked) {
    const remedy = "run again with --certificates and --strategy auto, or accept them with --allow-unchecked";
    throw new GateFailure(`the check is incomplete, as ${unchecked} proofs have no certificate: ${remedy}`);
  }
  if (!json)
    process.stdout.write(status === "passed" ? "The check passed.\n" : "What could be checked passed.\n");
}

export function addCheckCommand(program: Command): void {
  program
    .command("check")
    .description("re-check a finished run's certificates and counterexamples, independently of the engine")
    .argument("<dir>", "the result folder of a verify or radius run made with --certificates")
    .option("--model <file>", "the ONNX file, if it has moved since the run")
    .option("--allow-unchecked", "exit 0 even if some proofs have no certificate")
    .option("--workers <n>", "threads (default: all cores, as far as 2 GiB go)", upTo(1024))
    .option("--json", "print the outcome as JSON")
    .addHelpText("after", examples("batchproof check results", "batchproof check results --model model.onnx"))
    .action(check);
}
