import type { Allocate, Exports } from "./arena.js";

/** In 32-bit words, as in c/generators.c. */
const PAGE_WORDS = 256 + 16 * 255;
/** The memory in which generators wait between two layers. Only what is used of it costs anything. */
const STORE_BYTES = 640 * 2 ** 20;
/** No network of this many values fills more. */
const mostPages = (size: number) => Math.ceil(size / 8 + 64) * Math.ceil(size / 255);

/** What forward bounds need beside the tables of the other checked bounds. */
export function layOutGenerators(allocate: Allocate, size: number) {
  return {
    /** Marks the values whose activations the generators in the lanes move. */
    reached: allocate(Uint8Array, size),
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
    everything: allocate(Uint8Array, size),
    pages: allocate(
      Uint32Array,
      PAGE_WORDS * Math.min(mostPages(size), Math.floor(STORE_BYTES / (4 * PAGE_WORDS))),
    ),
  };
}

/** The float64 kernels of forward bounds. A lane of `multipliers` holds one generator's coefficients. */
export interface GeneratorKernels {
  /** Computes the wanted rows from the reached values, and adds to their spread. */
  pushRows(from: number, to: number): void;
  /** Adds to the spread of the reached values that a linear operator has computed. */
  collectSpread(from: number, to: number): void;
  readonly pageCount: number;
  emptyPage(page: number): void;
  /** Adds reached values to a page until it is full. Returns the value at which it stopped. */
  savePage(page: number, from: number, to: number): number;
  /** Puts a page's values back in the lanes, and multiplies those from `firstSloped` on by their slopes. */
  restorePage(page: number, firstSloped: number): void;
}

export function simdGeneratorKernels(pages: Uint32Array, exports: Exports): GeneratorKernels {
  const { pushRows, collectSpread, savePage, restorePage } = exports;
  const emptyPage = (page: number): void => {
    pages[page * PAGE_WORDS] = 0;
  };
  return { pushRows, collectSpread, savePage, restorePage, emptyPage, pageCount: pages.length / PAGE_WORDS };
}
