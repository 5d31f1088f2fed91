import type { Bracket, Verdict } from "../index.js";
import { type Context, inFreshFolder, type Job, rowsOf } from "./context.js";
import { measure, selectionOf } from "./measure.js";
import { type Answer, against } from "./reference.js";
import { writeSubset } from "./subset.js";
import { failOn, table, times } from "./table.js";

const HALVINGS = 5;

export async function radius(context: Context): Promise<void> {
  const columns = ["Row", "Inputs", "Up to ε", "Narrow brackets", "`radius` seconds", "Calls of `verify`"];
  const title = `\`radius\` against bisection, to 1/${2 ** HALVINGS} of the range`;
  const print = table(title, [...columns, "Their seconds", "Ratio"]);
  for (const row of rowsOf(context, "5x100-class0", 20)) {
    const { epsilon, onStart: _, ...rest } = row.job;
    const maxEpsilon = context.epsilons?.[0] ?? 2 * epsilon;
    const options = { ...rest, maxEpsilon, tolerance: maxEpsilon / 2 ** HALVINGS };
    const run = await measure<Bracket>({ call: "radius", options, limit: context.limit });
    const answersAt = (at: number) =>
      run.results.map(({ index, provedUpTo, refutedAt }): Answer => {
        if (provedUpTo >= at) return { index, verdict: "robust" };
        return { index, verdict: (refutedAt ?? Infinity) <= at ? "not_robust" : "unknown" };
      });
    failOn(against(row, answersAt(epsilon)), `${row.name}: a bracket contradicts the reference`);
    const { calls, seconds } = await bisect(row.job, maxEpsilon);
    const narrow = run.results.filter(({ reason }) => reason === undefined).length;
    const ratio = run.stopped ? "stopped" : times(seconds / run.seconds);
    print(row.name, `${row.job.first}`, maxEpsilon, narrow, run.seconds, calls, seconds, ratio);
  }
}

/** Inputs that are at the same ε share a call. One that times out is dropped. */
async function bisect(job: Job, maxEpsilon: number) {
  const selection = await selectionOf(job);
  const total = { calls: 0, seconds: 0 };
  type Inputs = typeof selection.inputs;
  const divide = (inputs: Inputs, epsilon: number) =>
    inFreshFolder(async (folder) => {
      const options = await writeSubset({ ...job, epsilon }, { ...selection, inputs }, folder);
      const { results, seconds } = await measure<Verdict>({ call: "verify", options });
      total.calls++;
      total.seconds += seconds;
      const open = results.filter(({ stage }) => stage !== "misclassified");
      const those = (kind: string) =>
        open.filter((one) => one.verdict === kind).map((one) => inputs[one.index]);
      return { proved: those("robust"), refuted: those("not_robust") };
    });
  const narrow = async (inputs: Inputs, low: number, high: number, halvings: number): Promise<void> => {
    if (inputs.length === 0 || halvings === 0) return;
    const middle = (low + high) / 2;
    const { proved, refuted } = await divide(inputs, middle);
    await narrow(proved, middle, high, halvings - 1);
    await narrow(refuted, low, middle, halvings - 1);
  };
  await narrow((await divide(selection.inputs, maxEpsilon)).refuted, 0, maxEpsilon, HALVINGS);
  return total;
}
