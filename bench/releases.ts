import { join, resolve } from "node:path";
import type { VerifySummary } from "../index.js";
import { type Context, inFreshFolder, type Row, rowsOf } from "./context.js";
import { timeNode } from "./measure.js";
import { COMMAND } from "./servers.js";
import { table, times } from "./table.js";

/** A row is repeated this often, or until it has taken this long. */
const REPEATS = { most: 9, seconds: 15 };

function runWith(command: string, { args, job }: Row): Promise<{ decided: number; seconds: number }> {
  return inFreshFolder(async (folder) => {
    const flags = ["--workers", `${job.workers}`, "--out", join(folder, "out"), "--json"];
    const { output, errors, status, seconds } = await timeNode([command, "verify", ...args, ...flags]);
    if (status !== 0) throw new Error(`${command} ended with status ${status}: ${errors}`);
    const { robust, notRobust }: VerifySummary = JSON.parse(output);
    return { decided: robust + notRobust, seconds };
  });
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[(values.length - 1) >> 1];

/** The command against that of another checkout, in turns. */
export async function releases(context: Context): Promise<void> {
  if (!context.baseline)
    throw new Error("releases needs --baseline FOLDER, a built checkout of another version");
  const commands = [COMMAND, resolve(context.baseline, "bin/batchproof.js")];
  const columns = ["Row", "Runs", "Decided", "By the baseline", "Median seconds", "The baseline's", "Ratio"];
  const print = table("Against another version", columns);
  for (const row of rowsOf(context)) {
    const runs = commands.map(() => [] as { decided: number; seconds: number }[]);
    for (let spent = 0; runs[0].length < REPEATS.most && spent < REPEATS.seconds; ) {
      for (const [k, command] of commands.entries()) {
        runs[k].push(await runWith(command, row));
        spent += runs[k][runs[k].length - 1].seconds;
      }
    }
    const [decided, seconds] = (["decided", "seconds"] as const).map((field) =>
      runs.map((own) => median(own.map((run) => run[field]))),
    );
    print(row.name, runs[0].length, ...decided, ...seconds, times(seconds[0] / seconds[1]));
  }
}
