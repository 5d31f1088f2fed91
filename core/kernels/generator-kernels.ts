import type { Allocate, Exports } from "./arena.js";

/** The generators of one block. */
export const GENERATOR_LANES = 16;
/** As in c/generators.c. */
const PAGE = { rows: 62, bytes: 8192 };
const POOL = { chain: 0, inUse: 2, size: 4 };
/** The memory in which generators wait between two layers. Only what is used of it costs anything. */
const STORE_BYTES = 640 * 2 ** 20;
/** No network of this many values fills more. */
const mostPages = (size: number) => Math.ceil(size / 8 + 64) * Math.ceil(size / 16);

/** What forward bounds need beside the tables of the other checked bounds. */
export function layOutGenerators(allocate: Allocate, size: number) {
  return {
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
    pages: allocate(Uint8Array, Math.min(PAGE.bytes * mostPages(size), STORE_BYTES)),
  };
}

/**
 * The float64 kernels of forward bounds. A block's coefficients on one layer are a chain of pages, which is named by its
 * address. They are read where they lie, while the chain is open. Whatever is computed joins a new chain, which is open.
 */
export interface GeneratorKernels {
  /** Frees all chains. None may be open. */
  reset(): void;
  /** Whether so many values would fit into so many new chains. The kernels do not ask. */
  hasRoomFor(values: number, chains: number): boolean;
  seedGenerator(value: number, lane: number, size: number): void;
  /** Computes those of the wanted rows that the open chains reach, and adds to their spread. */
  pushRows(from: number, to: number): void;
  /** The same for a linear operator's forward stencil. Returns the number of weights that it went through. */
  pushOperator(stencil: number): number;
  /** Returns the new chain. */
  endChain(): number;
  /** If it `owesSlopes`, its coefficients are first multiplied by those of their values. */
  openChain(chain: number, owesSlopes: boolean): void;
  closeChain(chain: number, frees: boolean): void;
}

export function simdGeneratorKernels(
  { pool, pages }: ReturnType<typeof layOutGenerators>,
  { seedGenerator, pushRows, pushOperator, openChain, closeChain }: Exports,
): GeneratorKernels {
  return {
    ...{ seedGenerator, pushRows, pushOperator, openChain, closeChain },
    reset: () => void pool.fill(0),
    hasRoomFor: (values, chains) =>
      (pool[POOL.inUse] + values / PAGE.rows + chains) * PAGE.bytes <= pages.length,
    endChain() {
      const chain = pool[POOL.chain];
      pool[POOL.chain] = 0;
      return chain;
    },
  };
}
