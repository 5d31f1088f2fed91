import { hasOperators, type Network } from "../network/network.js";
import { operandStarts, readingCount, writeReaders } from "../network/reach.js";
import type { Allocate, Exports } from "./arena.js";
import type { OperatorKernels } from "./operator-kernels.js";

/** The generators of a block of width 1. */
export const GENERATOR_LANES = 16;
/** As in c/generators.c. */
const PAGE_BYTES = 8192;
const POOL = { chain: 0, inUse: 2, capacity: 4, width: 5, size: 6 };
/** The memory in which generators wait between two layers. Only what is used of it costs anything. */
const STORE_BYTES = 640 * 2 ** 20;
/** No network of this many values fills more. */
const mostPages = (size: number) => Math.ceil(size / 8 + 64) * Math.ceil(size / 16);

/** What forward bounds need beside the tables of the other checked bounds. They get this `share` of their usual store. */
export function layOutGenerators(allocate: Allocate, network: Network, share: number) {
  // Only linear operators make zonotopes worth their memory.
  const [size, readings] = hasOperators(network) ? [network.outputs.end, readingCount(network)] : [0, 0];
  return {
    /** See `writeReaders`. */
    readerStart: allocate(Int32Array, size + 1),
    readers: allocate(Int32Array, readings),
    /** A bit for each reader, which is set if it reads an open chain, and may be if not. */
    reached: allocate(Uint8Array, 8 * Math.ceil((size + readings + 1) / 64)),
    /** The address of the open block's coefficients on each value, or 0 where they are all zero. */
    rowOf: allocate(Uint32Array, size),
    /** Marks the values to compute. */
    wanted: allocate(Uint8Array, size),
    slopes: allocate(Float64Array, size),
    /** The sum of the absolute coefficients of all generators so far. */
    spread: allocate(Float64Array, size),
    /** The middle and the radius of what no generator stands for, and marks where either is not zero. */
    rest: allocate(Float64Array, 2 * size),
    hasRest: allocate(Uint8Array, size),
    /** Scratch for products of intervals. */
    sums: allocate(Float64Array, 2 * size),
    sizes: allocate(Float64Array, size),
    pool: allocate(Uint32Array, POOL.size),
    pages: allocate(Uint8Array, Math.min(PAGE_BYTES * mostPages(size), share * STORE_BYTES)),
  };
}

/**
 * The float64 kernels of forward bounds. A block's coefficients on one layer are a chain of pages, which is named by its
 * address. They are read where they lie, while the chain is open. Whatever is computed joins a new chain.
 */
export interface GeneratorKernels {
  /** Frees all chains. */
  reset(): void;
  /** The calls that follow are about a block of this width, which is at most 62. */
  setWidth(width: number): void;
  /** If so, the coefficients and the last layer's spreads mean nothing, and only `reset` may follow. */
  hasOverflowed(): boolean;
  seedGenerator(value: number, lane: number, size: number): void;
  /**
   * Computes those of a layer's wanted values that the open chains reach, and adds to their spread. Returns its work, in
   * weights.
   */
  pushLayer(index: number): number;
  /** Returns the new chain. */
  endChain(): number;
  /** If it `owesSlopes`, its coefficients are first multiplied by those of their values. */
  openChain(chain: number, owesSlopes: boolean): void;
  closeChain(chain: number, frees: boolean): void;
}

export function simdGeneratorKernels(
  network: Network,
  { pool, pages, rowOf, readerStart, readers }: ReturnType<typeof layOutGenerators>,
  operators: OperatorKernels,
  { seedGenerator, pushRows, pushOperator, openChain, closeChain }: Exports,
): GeneratorKernels {
  const { layers } = network;
  const [starts, products] = [operandStarts(network), layers.filter(({ operator }) => operator)];
  return {
    ...{ seedGenerator, openChain, closeChain },
    reset() {
      if (readerStart.at(-1) === 0) writeReaders(network, readerStart, readers);
      if (pool[POOL.inUse] > 0) rowOf.fill(0);
      pool.fill(0)[POOL.capacity] = pages.length / PAGE_BYTES;
    },
    setWidth(width) {
      pool[POOL.width] = width;
    },
    pushLayer: (index) =>
      layers[index].operator
        ? pushOperator(operators.stencilAt(products.indexOf(layers[index]), "forward", true), starts[index])
        : pushRows(layers[index].start, layers[index].end),
    hasOverflowed: () => pool[POOL.inUse] > pool[POOL.capacity],
    endChain() {
      const chain = pool[POOL.chain];
      pool[POOL.chain] = 0;
      return chain;
    },
  };
}
