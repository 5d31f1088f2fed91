import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { importModel } from "../importer/import-model.js";
import { readModelFiles } from "../importer/model-files.js";
import type { Verdict } from "../index.js";
import { type Selection, selectBalls } from "../library/selection.js";
import type { Reply, Request } from "./child.js";
import type { Context, Job, Row } from "./context.js";
import { against, isDecided } from "./reference.js";
import { failOn } from "./table.js";

const CHILD = fileURLToPath(new URL("child.js", import.meta.url));

export type Run<Result = Verdict> = Reply<Result> & { readonly seconds: number };

/** Runs a script with Node. `seconds` is from the start of the process to its end. */
export async function timeNode(args: readonly string[], input = "") {
  const start = performance.now();
  const child = spawn(process.execPath, args);
  child.stdin.end(input);
  const [output, errors, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "close"),
  ]);
  return { output, errors, status, seconds: (performance.now() - start) / 1000 };
}

export async function measure<Result>(request: Request): Promise<Run<Result>> {
  const { output, errors, status, seconds } = await timeNode([CHILD], JSON.stringify(request));
  if (status !== 0) throw new Error(`${request.call} ended with status ${status}: ${errors}`);
  return { ...JSON.parse(output), seconds };
}

/** Verifies a row with some changes, and holds the verdicts against its reference. */
export async function measureRow({ limit }: Context, row: Row, changes: Partial<Job> = {}): Promise<Run> {
  const options = { ...row.job, ...changes } as Job;
  const run = await measure<Verdict>({ call: "verify", options, limit });
  let covered = run.results;
  if ((options.first ?? Infinity) > row.inputs) {
    const last = (await selectionOf({ ...row.job, first: row.inputs })).inputs[row.inputs - 1].index;
    covered = covered.filter(({ index }) => index <= last);
  }
  const epsilonRatio = options.epsilon === row.job.epsilon ? 1 : options.epsilon / row.job.epsilon;
  failOn(against(row, covered, epsilonRatio), `${row.name} contradicts the reference`);
  return run;
}

/** Measures each of them `--repeats` times, in turns, so that a drift in the machine's speed hits all alike. Gives the medians. */
export async function inTurns<Timed extends { readonly seconds: number }>(
  { repeats }: Context,
  ways: readonly (() => Promise<Timed>)[],
): Promise<Timed[]> {
  const runs = ways.map((): Timed[] => []);
  for (let turn = 0; turn < repeats; turn++) for (const [k, way] of ways.entries()) runs[k].push(await way());
  return runs.map((own) => own.sort((a, b) => a.seconds - b.seconds)[(own.length - 1) >> 1]);
}

export async function selectionOf(job: Job): Promise<Selection> {
  const files = await readModelFiles(job.model);
  const imported = importModel(files);
  return selectBalls({ files, asked: {}, imports: [imported], imported, blob: new Uint8Array() }, job);
}

export const decidedOf = ({ results, stopped }: Pick<Run, "results" | "stopped">) =>
  `${results.filter(isDecided).length}${stopped ? " (stopped)" : ""}`;

export function stagesOf({ results }: Run): string {
  const counts = new Map<string, number>();
  for (const { stage } of results.filter(isDecided)) counts.set(stage, (counts.get(stage) ?? 0) + 1);
  return [...counts]
    .sort((one, other) => other[1] - one[1])
    .map(([stage, count]) => `${stage} ${count}`)
    .join(", ");
}
