import { type Budget, isSpent } from "../budget.js";
import type { TensorKernels } from "../kernels/bound-kernels.js";
import { GENERATOR_LANES, type GeneratorKernels } from "../kernels/generator-kernels.js";
import { isRelu } from "../network/network.js";
import { lastReaders } from "../network/reach.js";
import type { ReadonlyIntervals } from "./intervals.js";

/** Of a new generator: a value that it moves, and its coefficient there. */
export type Seed = readonly [value: number, size: number];

/** A block's coefficients on the layer at `index`, which is −1 for the inputs. */
interface Chain {
  readonly address: number;
  readonly index: number;
  /** Whether they are still those of the pre-activations. */
  owesSlopes: boolean;
}

/** Generators that go side by side: their seeds at first, and later their coefficients. */
interface Block {
  readonly width: number;
  seeds: readonly (readonly Seed[])[];
  chains: Chain[];
}

/** The coefficients of all generators on the values that later layers read. Those that are zero take no room. */
export class GeneratorStore {
  readonly lastReaders: readonly number[];
  private readonly kernels: GeneratorKernels;
  private blocks: Block[] = [];
  private hasFailed = false;

  /**
   * It ends any other store on these intervals.
   * @param needed marks the values that matter, and all that they read
   */
  constructor(
    private readonly intervals: ReadonlyIntervals,
    private readonly needed: Uint8Array,
  ) {
    this.lastReaders = lastReaders(intervals.network);
    this.kernels = (intervals.kernels.tensors as TensorKernels).generators;
    this.kernels.reset();
  }

  /**
   * On the layer before those of the next `push`. Neighbours in the list share a block, so they should reach the same
   * values. Wider blocks spend less on each generator, if many of them do.
   */
  add(generators: readonly (readonly Seed[])[], width = 1): void {
    const lanes = width * GENERATOR_LANES;
    for (let first = 0; first < generators.length; first += lanes)
      this.blocks.push({ width, seeds: generators.slice(first, first + lanes), chains: [] });
  }

  /** In the layers from `first` to `last`, it wants the ReLUs whose `levels` are positive, and what those or later layers read. */
  want(first: number, last: number, levels: ArrayLike<number>): void {
    const { needed } = this;
    const { layers, network, tables } = this.intervals;
    const { rowStart, columns } = network;
    const { wanted } = tables;
    const firstValue = layers[first].start;
    for (let k = first; k <= last; k++) {
      const { start, end } = layers[k];
      if (this.isReadAfter(k, last)) wanted.set(needed.subarray(start, end), start);
      else wanted.fill(0, start, end);
    }
    for (const layer of layers.slice(first, last + 1).reverse()) {
      const [isNeurons, sources] = [isRelu(layer), layer.operator?.sources ?? []];
      for (let k = 0; k < sources.length; k++)
        if (sources[k] >= firstValue) wanted[sources[k]] |= needed[sources[k]];
      for (let i = layer.start; i < layer.end; i++) {
        if (isNeurons) wanted[i] = needed[i] & Number(levels[i] > 0);
        for (let k = rowStart[i]; wanted[i] === 1 && k < rowStart[i + 1]; k++)
          if (columns[k] >= firstValue) wanted[columns[k]] = 1;
      }
    }
  }

  /**
   * Takes every generator through the wanted values of the layers from `first` to `last`, which adds to their spread.
   * The ReLUs before the last must have their slopes. Unless it `keeps` them, the generators end there. Returns the work
   * done, or undefined if the time or the memory ran out, which leaves the spreads incomplete and the store of no use.
   */
  push(first: number, last: number, keeps: boolean, budget: Budget): number | undefined {
    let work = 0;
    for (const block of this.blocks) {
      work += this.hasFailed || isSpent(budget) ? Infinity : this.pushBlock(block, first, last);
      this.hasFailed = work === Infinity;
      if (this.hasFailed) return undefined;
      for (const { address } of block.chains) this.kernels.closeChain(address, !keeps);
    }
    if (!keeps) this.blocks = [];
    return work;
  }

  /** It leaves the block's chains open, and returns its work, which is infinite if the memory ran out. */
  private pushBlock(block: Block, first: number, last: number): number {
    const { kernels } = this;
    const { layers } = this.intervals;
    kernels.setWidth(block.width);
    for (const [lane, own] of block.seeds.entries())
      for (const [value, size] of own) kernels.seedGenerator(value, lane, size);
    if (kernels.hasOverflowed()) return Infinity;
    block.seeds = [];
    block.chains.push({ address: kernels.endChain(), index: first - 1, owesSlopes: false });
    let [work, opened] = [0, 0];
    for (let index = first; index <= last; index++) {
      for (const chain of block.chains.slice(opened)) {
        kernels.openChain(chain.address, chain.owesSlopes);
        chain.owesSlopes = false;
      }
      work += block.width * kernels.pushLayer(index);
      if (kernels.hasOverflowed()) return Infinity;
      const address = kernels.endChain();
      block.chains = block.chains.filter((chain) => {
        if (!this.isReadAfter(chain.index, index)) kernels.closeChain(chain.address, true);
        return this.isReadAfter(chain.index, index);
      });
      opened = block.chains.push({ address, index, owesSlopes: isRelu(layers[index]) }) - 1;
    }
    return work;
  }

  private isReadAfter(index: number, last: number): boolean {
    // Among the last readers, the inputs count as a layer before the first.
    return this.lastReaders[index + 1] > last;
  }
}
