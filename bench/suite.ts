import { type Context, rowsOf } from "./context.js";
import { decidedOf, measureRow, stagesOf } from "./measure.js";
import { fail, table } from "./table.js";

export async function suite(context: Context): Promise<void> {
  const columns = [
    "Row",
    "Inputs",
    "Decided",
    "Robust",
    "Checked",
    "Stages",
    "Seconds",
    "Slowest input",
    "Peak MiB",
  ];
  const print = table("The suite under `auto`", columns);
  for (const row of rowsOf(context)) {
    const run = await measureRow(context, row);
    const proofs = run.results.flatMap((result) => (result.verdict === "robust" ? [result.proof] : []));
    const checked = proofs.filter((proof) => proof === "checked").length;
    if (checked < proofs.length) fail(`${row.name} has proofs that were not checked`);
    const slowest = Math.max(...run.results.map(({ seconds }) => seconds));
    const counts = [`${row.job.first}`, decidedOf(run), proofs.length, checked];
    print(row.name, ...counts, stagesOf(run), run.seconds, slowest, run.peakMib);
  }
}
