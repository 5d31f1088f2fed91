import { fileURLToPath } from "node:url";
import { type Context, rowsOf } from "./context.js";
import { decidedOf, measureRow, timeNode } from "./measure.js";
import { table, times } from "./table.js";

const AS_BOXES = fileURLToPath(new URL("family-boxes.js", import.meta.url));

/** Unions of members against one member at a time, and with `--baseline` against its explicit boxes. */
export async function families(context: Context): Promise<void> {
  const alone = ["With `--max-batch 1`", "Speed-up", "The baseline, on boxes", "Speed-up over that"];
  const print = table("Families of regions", ["Row", "Inputs", "Decided", "Seconds", ...alone]);
  for (const row of rowsOf(context, "^families$")) {
    const joint = await measureRow(context, row);
    const { seconds } = await measureRow(context, row, { maxBatch: 1 });
    const boxes = context.baseline && (await timeNode([AS_BOXES, context.baseline], JSON.stringify(row.job)));
    if (boxes && boxes.status !== 0) throw new Error(`the baseline failed on ${row.name}: ${boxes.errors}`);
    const baseline = boxes ? [Number(boxes.output), times(Number(boxes.output) / joint.seconds)] : ["", ""];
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
