import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { Verdict } from "../index.js";
import { type Context, inFreshFolder, type Row, rowsOf } from "./context.js";
import { timeNode } from "./measure.js";
import { against, disagreements, isDecided } from "./reference.js";
import { COMMAND } from "./servers.js";
import { failOn, sum, table, times } from "./table.js";

/** A row is repeated this often, or until it has taken this long. */
const REPEATS = { most: 9, seconds: 8 };

interface Run {
  readonly verdicts: Verdict[];
  readonly seconds: number;
}

function runWith(command: string, { args, job }: Row): Promise<Run> {
  return inFreshFolder(async (folder) => {
    const flags = ["--workers", `${job.workers}`, "--out", folder, "--json"];
    const { errors, status, seconds } = await timeNode([command, "verify", ...args, ...flags]);
    if (status !== 0) throw new Error(`${command} ended with status ${status}: ${errors}`);
    const lines = (await readFile(join(folder, "results.jsonl"), "utf8")).trim().split("\n");
    return { verdicts: lines.map((line) => JSON.parse(line)), seconds };
  });
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[(values.length - 1) >> 1];

/** The command against that of another checkout, in turns. The solver's seconds are those of the inputs that every run decides. */
export async function releases(context: Context): Promise<void> {
  if (!context.baseline)
    throw new Error("releases needs --baseline FOLDER, a built checkout of another version");
  const commands = [COMMAND, resolve(context.baseline, "bin/batchproof.js")];
  const columns = ["Robust", "Decided", "Seconds"].flatMap((name) => [name, "The baseline's"]);
  const print = table("Against another version", [
    "Row",
    "Runs",
    ...columns,
    "Ratio",
    "The solver's speed-up",
  ]);
  for (const row of rowsOf(context)) {
    const runs = commands.map((): Run[] => []);
    while (runs[0].length < REPEATS.most && sum(runs.flat().map(({ seconds }) => seconds)) < REPEATS.seconds)
      for (const [k, command] of commands.entries()) runs[k].push(await runWith(command, row));
    for (const { verdicts } of runs[0]) {
      failOn(against(row, verdicts), `${row.name} contradicts the reference`);
      failOn(disagreements(verdicts, runs[1][0].verdicts), `${row.name} contradicts the baseline`);
    }
    const all = runs.flat().flatMap(({ verdicts }) => verdicts);
    const open = new Set(all.filter((one) => !isDecided(one)).map(({ index }) => index));
    const medians = (of: (run: Run) => number) => runs.map((own) => median(own.map(of)));
    const seconds = medians((run) => run.seconds);
    const solving = medians(({ verdicts }) =>
      sum(verdicts.map((one) => (open.has(one.index) ? 0 : one.seconds))),
    );
    print(
      row.name,
      runs[0].length,
      ...medians(({ verdicts }) => verdicts.filter(({ verdict }) => verdict === "robust").length),
      ...medians(({ verdicts }) => verdicts.filter(isDecided).length),
      ...seconds,
      times(seconds[0] / seconds[1]),
      times(solving[1] / solving[0]),
    );
  }
}
