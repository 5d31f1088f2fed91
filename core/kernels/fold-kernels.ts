import { type Allocate, instantiate } from "./arena.js";

/** Rows that are rewritten at once. */
export const FOLD_LANES = 8;

function foldTables(allocate: Allocate, size: number, entries: number) {
  return {
    /** Per value: 0, or one more than the number of the row that replaces it. Such a row reads only earlier values. */
    replacementOf: allocate(Int32Array, size),
    replacementStart: allocate(Int32Array, size + 1),
    replacementColumns: allocate(Int32Array, entries),
    replacementWeights: allocate(Float64Array, entries),
    replacementBias: allocate(Float64Array, size),
    /** The row of each lane. Its entries start at `lane · size`. */
    lengths: allocate(Int32Array, FOLD_LANES),
    columns: allocate(Int32Array, FOLD_LANES * size),
    weights: allocate(Float64Array, FOLD_LANES * size),
    bias: allocate(Float64Array, FOLD_LANES),
    /** Scratch, which is all zero between calls. */
    sums: allocate(Float64Array, FOLD_LANES * size),
    touched: allocate(Uint8Array, size),
  };
}

/** They only steer the search: nothing that they compute is believed. */
export interface FoldKernels {
  readonly tables: ReturnType<typeof foldTables>;
  /** Rewrites the rows of the first `count` lanes with the replacements. Their columns then ascend, and none has a weight of zero. */
  substitute(count: number): void;
}

/** For rows over `size` values, and replacements with so many entries in all. */
export function simdFoldKernels(size: number, entries: number): FoldKernels {
  const { tables, exports } = instantiate((allocate) => foldTables(allocate, size, entries));
  return { tables, substitute: (count) => void exports.substitute(count, size) };
}
