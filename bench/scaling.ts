import { type Context, rowsOf } from "./context.js";
import { decidedOf, measureRow, stagesOf } from "./measure.js";
import { fail, table } from "./table.js";

/** Tjeng, Xiao and Tedrake, ICLR 2019. */
const WK17A = { inputs: 10_000, misclassified: 189, notRobust: 438 };

export async function scaling(context: Context): Promise<void> {
  const columns = ["Row", "Inputs", "Decided", "Not robust", "Stages", "Seconds", "ms per input", "Peak MiB"];
  const print = table("Scaling", columns);
  for (const row of rowsOf(context, "wk17a-500")) {
    for (const first of context.sizes ?? [10, 100, 1000, WK17A.inputs]) {
      const run = await measureRow(context, row, { first });
      const { results, seconds } = run;
      const refuted = results.filter(({ verdict }) => verdict === "not_robust").length;
      const costs = [seconds, (1000 * seconds) / results.length, run.peakMib];
      print(row.name, results.length, decidedOf(run), refuted, stagesOf(run), ...costs);
      if (!row.name.startsWith("wk17a") || results.length !== WK17A.inputs) continue;
      const unknown = results.filter(({ verdict }) => verdict === "unknown").length;
      const misclassified = results.filter(({ stage }) => stage === "misclassified").length;
      const fits = refuted <= WK17A.notRobust && WK17A.notRobust <= refuted + unknown;
      if (!fits || misclassified !== WK17A.misclassified) fail("wk17a contradicts the published counts");
    }
  }
}
