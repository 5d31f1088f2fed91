import { leastWork } from "../core/backend/evaluator.js";
import type { Network } from "../core/network/network.js";
import { Schedule } from "../core/search/schedule.js";
import { INTERVALS_ONLY, NARROW_ONLY, WARNING } from "../results/warnings.js";
import { workerLimits, workersWithin } from "../runtime/workers/limits.js";

/** Says before a job starts what cannot be proved of its network. */
export function warningsOnReach(network: Network): string[] {
  const schedule = new Schedule(network, workerLimits());
  if (schedule.has("crown")) return schedule.reachesNeurons ? [] : [NARROW_ONLY];
  const workers = workersWithin(schedule.costs.crown.bytes);
  const remedy = `${WARNING}with --workers ${workers}, each would have the memory for linear bounds`;
  return workers > 0 ? [INTERVALS_ONLY, remedy] : [INTERVALS_ONLY];
}

/**
 * The multiplications that an input's first try must have time for. Where CROWN would take too long, there is no search
 * to go on from or to divide, and a second try would only repeat the first.
 */
export function firstTryWork(network: Network): number {
  const schedule = new Schedule(network, workerLimits());
  return schedule.has("crown") && !schedule.reachesNeurons ? Infinity : leastWork(network);
}
