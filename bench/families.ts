import { fileURLToPath } from "node:url";
import { type Context, type Row, rowsOf } from "./context.js";
import { decidedOf, inTurns, measureRow, type Run, timeNode } from "./measure.js";
import { table, times } from "./table.js";

type Timed = Pick<Run, "seconds" | "results" | "stopped">;

const AS_BOXES = fileURLToPath(new URL("family-boxes.js", import.meta.url));

async function asBoxes(baseline: string, { name, job }: Row): Promise<Timed> {
  const { status, output, errors } = await timeNode([AS_BOXES, baseline], JSON.stringify(job));
  if (status !== 0) throw new Error(`the baseline failed on ${name}: ${errors}`);
  return { seconds: Number(output), results: [], stopped: false };
}

/** Unions of members against one member at a time, and with `--baseline` against its explicit boxes. */
export async function families(context: Context): Promise<void> {
  const alone = ["With `--max-batch 1`", "Speed-up", "The baseline, on boxes", "Speed-up over that"];
  const print = table("Families of regions", ["Row", "Inputs", "Decided", "Seconds", ...alone]);
  for (const row of rowsOf(context, "^families$")) {
    const { baseline: folder } = context;
    const ways = [() => measureRow(context, row), () => measureRow(context, row, { maxBatch: 1 })];
    const [joint, { seconds }, boxes] = await inTurns<Timed>(
      context,
      folder ? [...ways, () => asBoxes(folder, row)] : ways,
    );
    const baseline = boxes ? [boxes.seconds, times(boxes.seconds / joint.seconds)] : ["", ""];
    print(
      row.name,
      `${row.job.first}`,
      decidedOf(joint),
      joint.seconds,
      seconds,
      times(seconds / joint.seconds),
      ...baseline,
    );
  }
}
