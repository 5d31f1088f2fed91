import { fitsSearch } from "../core/backend/evaluator.js";
import type { Network } from "../core/network/network.js";
import { INTERVALS_ONLY } from "../results/warnings.js";

/** Says before a job starts what cannot be proved of its network. */
export function warningsOnReach(network: Network): string[] {
  return fitsSearch(network) ? [] : [INTERVALS_ONLY];
}
