import { leastWork } from "../../core/backend/evaluator.js";
import type { LoadedJob } from "../../job/loaded-job.js";
import { hasBoxes } from "../../job/regions.js";
import { Strategy } from "../../proto/gen/batchproof/v1/job.js";
import type { Workers } from "../../runtime/workers/workers.js";
import type * as Tasks from "./tasks.js";

/** Gets idle workers ready for a job's first batches. It only saves time: what fails here fails again in those batches. */
export async function warmUp({ problem, inputs }: LoadedJob, workers: Workers): Promise<void> {
  const { spec, network } = problem;
  const isWorthIt = spec.strategy === Strategy.AUTO && hasBoxes(spec) && leastWork(network) === 0;
  if (!isWorthIt || !workers.isIdle || inputs.count < 2 * workers.size) return;
  const run = workers.tasksOf<typeof Tasks>(new URL("./tasks.js", import.meta.url));
  await Promise.allSettled(Array.from({ length: workers.size }, () => run("warmUp", { problem })));
}
