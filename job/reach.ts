import type { Network } from "../core/network/network.js";
import { Schedule } from "../core/search/schedule.js";
import { INTERVALS_ONLY } from "../results/warnings.js";
import { workerLimits } from "../runtime/workers/limits.js";

/** Says before a job starts what cannot be proved of its network. */
export function warningsOnReach(network: Network): string[] {
  return new Schedule(network, workerLimits()).reachesNeurons ? [] : [INTERVALS_ONLY];
}
