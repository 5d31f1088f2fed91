import { hasProducts, type Network } from "../core/network/network.js";
import { fitsSearch } from "../core/tensor/tensor-tier.js";
import { INTERVALS_ONLY } from "../results/warnings.js";

/** Says before a job starts what cannot be proved of its network. */
export function warningsOnReach(network: Network): string[] {
  return hasProducts(network) && !fitsSearch(network) ? [INTERVALS_ONLY] : [];
}
