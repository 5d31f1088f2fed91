import { type Budget, isSpent } from "../budget.js";
import type { TensorKernels } from "../kernels/bound-kernels.js";
import { GENERATOR_LANES } from "../kernels/generator-kernels.js";
import { isRelu, type Layer } from "../network/network.js";

/** Of a new generator: a value that it moves, and its coefficient there. */
export type Seed = readonly [value: number, size: number];

/** A block's coefficients on the layer at `index`, which is −1 for the inputs. */
interface Chain {
  readonly address: number;
  readonly index: number;
  /** Whether they are still those of the pre-activations. */
  readonly owesSlopes: boolean;
}

/** Up to a lane's worth of generators: their seeds at first, and later their coefficients. */
interface Block {
  seeds: readonly (readonly Seed[])[];
  chains: Chain[];
}

/** The coefficients of all generators on the values that later layers read. Those that are zero take no room. */
export class GeneratorStore {
  private readonly blocks: Block[] = [];

  /** It ends any other store on these kernels. */
  constructor(
    private readonly kernels: TensorKernels,
    private readonly layers: readonly Layer[],
  ) {
    kernels.generators.reset();
  }

  /** On the layer before those of the next `push`. Neighbours in the list share a block, so they should reach the same values. */
  add(generators: readonly (readonly Seed[])[]): void {
    for (let first = 0; first < generators.length; first += GENERATOR_LANES)
      this.blocks.push({ seeds: generators.slice(first, first + GENERATOR_LANES), chains: [] });
  }

  /**
   * Takes every generator through the wanted values of the layers from `first` to `last`, which adds to their spread.
   * The ReLUs before those must have their slopes. Returns the work done, or undefined if the time or the memory ran
   * out, which leaves the spreads incomplete and the store of no use.
   */
  push(first: number, last: number, isKept: (index: number) => boolean, budget: Budget): number | undefined {
    const { generators, operators, indexOf } = this.kernels;
    const layers = this.layers.slice(first, last + 1);
    const values = this.layers[last].end - this.layers[first].start;
    let work = 0;
    for (const block of this.blocks) {
      const { seeds, chains } = block;
      const rows = seeds.reduce((count, own) => count + own.length, values);
      if (isSpent(budget) || !generators.hasRoomFor(rows, layers.length + 1)) return undefined;
      for (const { address, owesSlopes } of chains) generators.openChain(address, owesSlopes);
      const open = chains.map((chain) => ({ ...chain, owesSlopes: false }));
      for (const [lane, own] of seeds.entries())
        for (const [value, size] of own) generators.seedGenerator(value, lane, size);
      open.push({ address: generators.endChain(), index: first - 1, owesSlopes: false });
      for (const [k, layer] of layers.entries()) {
        const { start, end, operator } = layer;
        work += end - start;
        if (operator) work += generators.pushOperator(operators.stencilAt(indexOf(layer), "forward", true));
        else generators.pushRows(start, end);
        open.push({ address: generators.endChain(), index: first + k, owesSlopes: isRelu(layer) });
      }
      for (const { address, index } of open) generators.closeChain(address, !isKept(index));
      block.seeds = [];
      block.chains = open.filter(({ index }) => isKept(index));
    }
    return work;
  }
}
