import { type Budget, isSpent } from "../budget.js";
import type { Classification } from "../classify.js";
import type { Box, Point } from "../network/box.js";
import { type ForwardPass, type Network, productsOf } from "../network/network.js";
import type { Proof } from "../network/proof.js";
import type { Property } from "../network/property.js";
import type { Random } from "../random.js";
import type { Witnesses } from "../search/witnesses.js";
import { byThreat, descendOnTensors } from "./attack.js";
import type { Backend } from "./backend.js";
import { screen } from "./screen.js";
import { TensorPasses } from "./tensor-passes.js";

/** What the checked bounds and the search of one worker may take, apart from the symbols of forward bounds. */
const SEARCH_BYTES = 1.25 * 2 ** 30;

/** Where no linear bounds follow, the attack goes on through these, each time against the next clauses. */
const ATTACKS = [
  { steps: 12, spread: 0 },
  { steps: 24, spread: 1 },
  { steps: 48, spread: 2 },
];
const MOST_AIMS = 4;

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

  constructor(
    private readonly network: Network,
    backend: Backend,
  ) {
    this.passes = new TensorPasses(network, backend);
    this.canSearch = fitsSearch(network);
  }

  readonly forward: ForwardPass = (point) => this.passes.forward([point])[0];

  /** Without activation patterns: such networks get no joint step, so nothing is clustered by them. */
  classify(points: readonly Point[]): Classification[] {
    return this.inBatches(points, (batch) =>
      this.passes
        .forward(batch)
        .map((values) => ({ scores: values.slice(this.network.outputs.start), pattern: new Uint32Array(0) })),
    );
  }

  /** A proof for each box on which interval arithmetic refutes its property. */
  screen(questions: readonly { box: Box; property: Property }[], budget: Budget): (Proof | undefined)[] {
    return this.inBatches(questions, (batch) =>
      isSpent(budget) ? batch.map(() => undefined) : screen(this.passes, batch),
    );
  }

  attack(box: Box, property: Property, witnesses: Witnesses, random: Random, budget: Budget): void {
    const attack = { passes: this.passes, box, witnesses, random, budget };
    const clauses = byThreat(attack, property);
    const count = Math.min(MOST_AIMS, this.passes.batch);
    for (const [round, schedule] of ATTACKS.entries()) {
      if (witnesses.point !== undefined || clauses.length === 0) return;
      const aims = Array.from({ length: count }, (_, k) => clauses[(round * count + k) % clauses.length]);
      descendOnTensors(attack, aims, schedule);
    }
  }

  private inBatches<Item, Result>(items: readonly Item[], run: (batch: Item[]) => Result[]): Result[] {
    const size = Math.ceil(items.length / Math.ceil(items.length / this.passes.batch));
    const results: Result[] = [];
    for (let first = 0; first < items.length; first += size)
      results.push(...run(items.slice(first, first + size)));
    return results;
  }
}
