import { type Budget, isSpent } from "../budget.js";
import type { Box } from "../network/box.js";
import { type ForwardPass, type Network, productsOf } from "../network/network.js";
import type { Proof } from "../network/proof.js";
import type { Property } from "../network/property.js";
import type { Backend } from "./backend.js";
import { proveByIbp } from "./ibp.js";
import { TensorPasses } from "./tensor-passes.js";

/** What the checked bounds and the search of one worker may take, apart from the generators of forward bounds. */
const SEARCH_BYTES = 1.25 * 2 ** 30;

/** The memory that checked bounds and the search take, roughly. */
export function searchBytes(network: Network): number {
  const weights = productsOf(network).reduce((count, product) => count + product.weights.length, 0);
  return 700 * network.outputs.end + 80 * network.columns.length + 16 * weights;
}

export function fitsSearch(network: Network): boolean {
  return searchBytes(network) <= SEARCH_BYTES;
}

/** What runs on the layers of a network with products as they are, a mini-batch at a time. Most inputs end here. */
export class TensorTier {
  readonly passes: TensorPasses;
  /** Whether linear bounds and the search fit into memory. */
  readonly canSearch: boolean;

  constructor(network: Network, backend: Backend) {
    this.passes = new TensorPasses(network, backend);
    this.canSearch = fitsSearch(network);
  }

  readonly forward: ForwardPass = (point) => this.passes.forward([point])[0];

  /** A proof for each box on which interval arithmetic refutes its property. */
  proveByIbp(questions: readonly { box: Box; property: Property }[], budget: Budget): (Proof | undefined)[] {
    return this.passes.inBatches(questions, (batch) =>
      isSpent(budget) ? batch.map(() => undefined) : proveByIbp(this.passes, batch),
    );
  }
}
