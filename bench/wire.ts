import { type Context, chosen, rowsOf } from "./context.js";
import {
  type Comparison,
  gatewayCeiling,
  manyJobsAtOnce,
  twoBatchersAgainstOne,
  upAgainstEmbedded,
} from "./distributed.js";
import { fail, table, times } from "./table.js";

const CROWD_INPUTS = 5;

export async function distributed(context: Context): Promise<void> {
  const print = table("Distributed", ["Row", "Measure", "Inputs", "Result"]);
  const first = context.first ?? 10_000;
  for (const { name, job, args } of rowsOf(context, "wk17a-500")) {
    const long = [...args, "--first", `${first}`];
    const describe = ({ seconds, baselineSeconds, contradictions, unknown }: Comparison) => {
      if (contradictions > 0) fail(`${name}: the runs contradict each other on ${contradictions} inputs`);
      const both = `${seconds.toFixed(1)} s against ${baselineSeconds.toFixed(1)} s`;
      return `${both}: ${times(seconds / baselineSeconds)} the time; unknown ${unknown[1]} against ${unknown[0]}`;
    };
    const remote = { ...job, workers: undefined };
    const measures: Record<string, [number, () => Promise<string>]> = {
      "`up` against embedded": [first, async () => describe(await upAgainstEmbedded(long, context.workers))],
      "two batchers against one": [first, async () => describe(await twoBatchersAgainstOne(long))],
      "50 jobs at once": [
        CROWD_INPUTS,
        async () => {
          const { jobs, lost, gatewayMib } = await manyJobsAtOnce({ ...remote, first: CROWD_INPUTS });
          if (lost > 0) fail(`${lost} jobs were lost`);
          return `${lost} of ${jobs} lost; the gateway's MiB by round: ${gatewayMib.map(Math.round).join(", ")}`;
        },
      ],
      "the gateway's ceiling": [
        first,
        async () => {
          const { batches, batchesPerSecond } = await gatewayCeiling({ ...remote, first });
          return `${Math.round(batchesPerSecond)} batches a second, over ${batches}`;
        },
      ],
    };
    for (const [title, [inputs, run]] of chosen(context, measures)) print(name, title, inputs, await run());
  }
}
