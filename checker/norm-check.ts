import { type SparseVector, shortSideOf } from "../core/network/layer-matrix.js";
import type { Layer, Network } from "../core/network/network.js";

/**
 * With n vectors of at most m entries, their products are off by n · m · 2⁻⁵³ of the bound in norm, and a
 * factorisation that goes through by about n² · 2⁻⁵³ (Higham, theorem 10.3). Within these limits, `SHORT` covers both.
 */
const LIMITS = { vectors: 4096, values: 2 ** 24, smallest: 2 ** -101, largest: 2 ** 200 };
const SHORT = 1 - 2 ** -14;

/** True only if the spectral norm of the layer's weights is at most `norm`. */
export function isNormBound(network: Network, layer: Layer, norm: number): boolean {
  if (!(norm >= LIMITS.smallest && norm <= LIMITS.largest && layer.end <= LIMITS.values)) return false;
  const vectors = shortSideOf(network, layer);
  const bound = SHORT * norm * norm;
  return (
    absoluteBound(vectors, layer.end) <= bound ||
    (vectors.length <= LIMITS.vectors && isPositiveDefinite(bound, vectors, layer.end))
  );
}

/** The largest absolute sum of a row, times that of a column. */
function absoluteBound(vectors: readonly SparseVector[], size: number): number {
  const [own, shared] = [new Float64Array(vectors.length), new Float64Array(size)];
  vectors.forEach(({ indices, values }, i) => {
    values.forEach((value, k) => {
      own[i] += Math.abs(value);
      shared[indices[k]] += Math.abs(value);
    });
  });
  const largest = (sums: Float64Array) => sums.reduce((most, sum) => Math.max(most, sum), 0);
  return largest(own) * largest(shared);
}

/** Factorises `bound · I` less the vectors' products as L · Lᵀ. A row of L starts at the first vector that meets its own. */
function isPositiveDefinite(bound: number, vectors: readonly SparseVector[], size: number): boolean {
  const rows: { readonly first: number; readonly entries: Float64Array }[] = [];
  const firstWith = new Int32Array(size).fill(vectors.length);
  const dense = new Float64Array(size);
  for (const [i, { indices, values }] of vectors.entries()) {
    let first = i;
    indices.forEach((index, k) => {
      dense[index] = values[k];
      firstWith[index] = Math.min(firstWith[index], i);
      first = Math.min(first, firstWith[index]);
    });
    const entries = new Float64Array(i + 1 - first);
    rows.push({ first, entries });
    for (let j = first; j <= i; j++) {
      const { indices: where, values: theirs } = vectors[j];
      let product = 0;
      for (let k = 0; k < where.length; k++) product += theirs[k] * dense[where[k]];
      const { first: start, entries: above } = rows[j];
      let rest = (j === i ? bound : 0) - product;
      for (let k = Math.max(first, start); k < j; k++) rest -= entries[k - first] * above[k - start];
      entries[j - first] = j < i ? rest / above[j - start] : Math.sqrt(rest);
    }
    if (!(entries[i - first] > 0)) return false;
    for (const index of indices) dense[index] = 0;
  }
  return true;
}
