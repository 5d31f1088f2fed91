import { basename, join } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { BatchproofError } from "../../core/errors.js";
import type { RunnerOptions } from "../../library/options.js";
import type { QueryAnswer, QueryOptions } from "../../library/query.js";
import { withRunner } from "../../library/runner.js";
import { checkOptions } from "../../options/given.js";
import { writeOutput } from "../../report/write-output.js";
import type { QueryFolder } from "../../results/query-folder.js";
import { printable } from "../format.js";
import { examples } from "../help.js";
import { interruptSignal } from "../interrupt.js";
import { addOptionsNamed } from "../job-options.js";
import { parseNumber } from "../parse.js";
import { DEFAULT_PARENT } from "../run-command.js";
import { addConnectOptions } from "../security-options.js";

/** A longer delay would overflow a timer, which then fires at once. */
const MAX_DELAY_MS = 2 ** 31 - 1;

interface Flags extends Omit<RunnerOptions, "onNote"> {
  readonly timeout: number;
  readonly result?: string;
  readonly network?: QueryOptions["network"];
  readonly output?: string;
  readonly realArithmetic?: boolean;
  readonly certificates?: boolean;
  readonly out?: string;
  readonly seed?: number;
}

export function addVnnlibCommand(program: Command): void {
  const command = program
    .command("vnnlib")
    .description("answer one VNN-LIB property: sat, unsat, timeout, unknown or error")
    .argument("<model>", "the ONNX file of the first network")
    .argument("<property>", "the VNN-LIB file, gzipped or not")
    .option("--timeout <seconds>", "for the whole command", parseNumber, 60)
    .option("--result <file>", "write the answer here, and after sat the witness")
    .option(
      "--network <name=file>",
      "the ONNX file of a declared network that is not the first, nor equal to it",
      parseNetwork,
    )
    .option("--output <name>", "which of the model's outputs the property speaks of, if it has several")
    .option("--real-arithmetic", "read a query that is typed float32 as one about real numbers")
    .option("--certificates", "keep the proofs or the witness in a folder, for check")
    .option("--out <dir>", `that folder; it implies --certificates (default: in ${DEFAULT_PARENT}/)`);
  addConnectOptions(addOptionsNamed(command, "workers", "seed", "server"))
    .addHelpText(
      "after",
      examples("batchproof vnnlib acas.onnx prop_1.vnnlib --timeout 116 --result out.txt"),
    )
    .action(runVnnlib);
}

function parseNetwork(text: string, earlier: Flags["network"]): Flags["network"] {
  const [, name, file] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (!file) throw new InvalidArgumentError("expected NAME=FILE, such as g=other.onnx");
  if (earlier)
    throw new InvalidArgumentError("a query may have two models: the first argument, and one --network");
  return { name, file };
}

async function runVnnlib(model: string, property: string, flags: Flags): Promise<void> {
  const interrupt = interruptSignal();
  // This stands if the process is killed from outside, as a competition does at its deadline.
  writeResult(flags.result, "timeout\n");
  try {
    checkOptions(flags);
    const folder = await folderFor(model, property, flags);
    const answer = await answerInTime({ model, propertyFile: property, folder }, flags, interrupt);
    const text = `${answer.status}\n${answer.status === "sat" ? answer.witness : ""}`;
    writeResult(flags.result, text);
    if (folder?.finish(answer)) say(`the evidence is in ${folder.path}`);
    if (answer.status === "unknown") say(answer.reason);
    process.stdout.write(flags.result === undefined ? text : `${answer.status}\n`);
  } catch (error) {
    if (!interrupt.aborted) writeResult(flags.result, "error\n");
    throw error;
  }
}

async function folderFor(model: string, property: string, flags: Flags): Promise<QueryFolder | undefined> {
  if (!flags.certificates && flags.out === undefined) return undefined;
  const { QueryFolder } = await import("../../results/query-folder.js");
  const names = [model, property].map((path) => basename(path).replace(/(\.(onnx|vnnlib|gz))+$/, ""));
  return QueryFolder.open(flags.out ?? join(DEFAULT_PARENT, names.join("-")), { ...flags, model, property });
}

async function answerInTime(
  files: Pick<QueryOptions, "model" | "propertyFile" | "folder">,
  flags: Flags,
  interrupt: AbortSignal,
): Promise<QueryAnswer> {
  const stop = new AbortController();
  const abort = () => stop.abort();
  // `performance.now()` counts from the start of the process.
  const deadline = Math.min(1000 * flags.timeout, MAX_DELAY_MS);
  const timer = setTimeout(abort, Math.max(deadline - performance.now(), 1));
  interrupt.addEventListener("abort", abort);
  try {
    return await withRunner({ ...flags, onNote: say }, async (runner) => {
      const { runQuery } = await import("../../library/query.js");
      return runQuery(runner, { ...flags, ...files, deadline, signal: stop.signal, onNote: say });
    });
  } catch (error) {
    const isCancelled = error instanceof BatchproofError && error.code === "cancelled";
    if (isCancelled && !interrupt.aborted) return { status: "timeout" };
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

function say(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

function writeResult(path: string | undefined, text: string): void {
  if (path !== undefined) writeOutput(path, text);
}
