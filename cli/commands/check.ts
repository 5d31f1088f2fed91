import type { Command } from "commander";
import type * as Tasks from "../../checker/certificate-task.js";
import type { CheckOptions, CheckResult } from "../../checker/checking.js";
import type { Threads } from "../../checker/proof-pool.js";
import { BatchproofError } from "../../core/errors.js";
import { describeRegion } from "../../report/reported-run.js";
import { arithmeticText } from "../../results/arithmetic-text.js";
import { questionText } from "../../results/question-text.js";
import { isPlainClass } from "../../specifications/table.js";
import { GateFailure } from "../exit-status.js";
import { printable, table } from "../format.js";
import { upTo } from "../gateway-options.js";
import { examples } from "../help.js";

interface CheckFlags {
  readonly model?: string;
  readonly against?: string;
  readonly allowUnchecked?: boolean;
  readonly workers?: number;
  readonly json?: boolean;
}

const MOST_FAILURES_SHOWN = 20;

/** What a folder states. */
interface Stated {
  /** For the reader, and for `--json`. */
  readonly rows: string[][];
  readonly fields: object;
  /** How else to deal with proofs that cannot be checked. */
  readonly remedy?: string;
  check(options: CheckOptions): Promise<CheckResult>;
}

async function statedIn(folder: string): Promise<Stated> {
  try {
    return (await statedQuery(folder)) ?? (await statedRun(folder));
  } catch (error) {
    const isDamaged = error instanceof BatchproofError && error.code === "invalid_input";
    throw isDamaged ? new GateFailure(`the check failed: ${error.message}`) : error;
  }
}

async function statedRun(folder: string): Promise<Stated> {
  const { readRun } = await import("../../results/read-run.js");
  const run = readRun(folder);
  const { clip, mean, std, arithmetic, perturbation = "linf", property = "class" } = run.settings;
  const clipping = clip ? `, clipped to [${clip.join(", ")}]` : run.settings.columns ? "" : ", not clipped";
  return {
    rows: [
      ["Model", run.modelHash],
      ...(run.againstHash ? [["Against", run.againstHash]] : []),
      ...(isPlainClass(run.settings) ? [] : [["Question", printable(questionText(run))]]),
      ["Inputs", `${run.inputsHash} (${run.inputs.length})`],
      ["Region", printable(describeRegion(run)) + clipping],
      ["Arithmetic", arithmeticText(run.settings)],
      ...(mean || std ? [["Normalised", `mean ${mean ?? 0}, std ${std ?? 1}`]] : []),
    ],
    fields: { property, arithmetic, perturbation, inputs: run.inputs.length },
    remedy: "run again with --certificates and --strategy auto, or ",
    check: async (options) => (await import("../../checker/check-run.js")).checkRun(run, options),
  };
}

async function statedQuery(folder: string): Promise<Stated | undefined> {
  const { readQueryFolder } = await import("../../results/query-folder.js");
  const query = readQueryFolder(folder);
  return (
    query && {
      rows: [
        ["Model", query.modelHash],
        ...(query.network ? [[`Model of ${query.network.name}`, query.network.modelHash]] : []),
        ...(query.output === undefined ? [] : [["Output", query.output]]),
        ["Property", query.propertyHash],
        ["Answer", query.answer],
      ].map((row) => row.map(printable)),
      fields: { arithmetic: "exact", answer: query.answer },
      check: async (options) => (await import("../../checker/check-query.js")).checkQuery(query, options),
    }
  );
}

async function startThreads(count: number): Promise<Threads> {
  const { deeplyShared } = await import("../../runtime/workers/share.js");
  const { Workers } = await import("../../runtime/workers/workers.js");
  const workers = new Workers(count, false);
  const run = workers.tasksOf<typeof Tasks>(new URL("../../checker/certificate-task.js", import.meta.url));
  return { share: deeplyShared, failureOf: (task) => run("failureOf", task), close: () => workers.close() };
}

/** The statement that was checked, and then what became of it. */
function describe({ rows }: Stated, { found, failures, notes }: CheckResult): string {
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
  return [table(rows, 2), "", table(counts), ...remarks.map(printable), ""].join("\n");
}

async function check(
  folder: string,
  { model, against, allowUnchecked, workers, json }: CheckFlags,
): Promise<void> {
  const stated = await statedIn(folder);
  const showProgress = (text: string) => process.stderr.isTTY && process.stderr.write(`\r${text}\x1b[K`);
  const onProgress = (done: number, total: number) => showProgress(`Checked ${done + 1} of ${total} inputs`);
  const result = await stated
    .check({ model, against, workers, startThreads, onProgress })
    .finally(() => showProgress(""));

  const { found, failures, notes } = result;
  const unchecked = found.solver + found.noCertificate;
  const status = failures.length > 0 ? "failed" : unchecked > 0 ? "incomplete" : "passed";
  const summary = {
    status,
    ...stated.fields,
    proofs: found.proof,
    counterexamples: found.counterexample,
    unknown: found.undecided,
    unchecked: { solver: found.solver, noCertificate: found.noCertificate },
    failures,
    notes,
  };
  process.stdout.write(json ? `${JSON.stringify(summary, null, 2)}\n` : describe(stated, result));
  if (status === "failed") throw new GateFailure(`the check failed: ${failures[0]}`);
  if (status === "incomplete" && !allowUnchecked) {
    const remedy = `${stated.remedy ?? ""}accept them with --allow-unchecked`;
    throw new GateFailure(`the check is incomplete, as ${unchecked} proofs have no certificate: ${remedy}`);
  }
  if (!json)
    process.stdout.write(status === "passed" ? "The check passed.\n" : "What could be checked passed.\n");
}

export function addCheckCommand(program: Command): void {
  program
    .command("check")
    .description("re-check a finished run's certificates and counterexamples, independently of the engine")
    .argument("<dir>", "the result folder of a verify, radius, bounds or vnnlib run made with --certificates")
    .option("--model <file>", "the ONNX file, if it has moved since the run")
    .option("--against <file>", "the second model's ONNX file, if it has moved")
    .option("--allow-unchecked", "exit 0 even if some proofs have no certificate")
    .option("--workers <n>", "threads (default: all cores, as far as 2 GiB go)", upTo(1024))
    .option("--json", "print the outcome as JSON")
    .addHelpText("after", examples("batchproof check results", "batchproof check results --model model.onnx"))
    .action(check);
}
