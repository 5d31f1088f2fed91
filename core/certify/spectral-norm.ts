import { type Budget, isSpent } from "../budget.js";
import { type SparseVector, shortSideOf } from "../network/layer-matrix.js";
import { isRelu, type Layer, type Network } from "../network/network.js";
import { seededRandom } from "../random.js";

/** Up to this many vectors, the rounding of their products and of the factorisation is under 2⁻¹⁶ of the bound. */
const MOST_VECTORS = 4096;
/** Covers that, and leaves the checker room for its own. */
const MARGIN = 1 + 2 ** -12;
const POWER_STEPS = 60;
/** An estimate is too low by one of these shares, or else the rough bound will do. */
const RAISES = [2 ** -9, 2 ** -7, 2 ** -5, 2 ** -3];
const SMALLEST = 2 ** -200;

/** An upper bound on the spectral norm of a layer's weights. Sound. Undefined if the time ran out, or if they are not the rows of ReLUs. */
export function spectralNormOf(network: Network, layer: Layer, budget: Budget): number | undefined {
  if (!isRelu(layer)) return undefined;
  const vectors = shortSideOf(network, layer);
  let square = Math.max(SMALLEST, schurBound(vectors, layer.end));
  if (vectors.length <= MOST_VECTORS) {
    const gram = gramOf(vectors, layer.end);
    const estimate = Math.max(SMALLEST, largestEigenvalue(gram));
    const proved = RAISES.map((raise) => estimate * (1 + raise)).find(
      (bound) => bound < square && !isSpent(budget) && exceedsEigenvalues(bound, gram),
    );
    square = proved ?? square;
  }
  return isSpent(budget) ? undefined : Math.sqrt(square * MARGIN);
}

/** ‖W‖₂² ≤ ‖W‖₁ · ‖W‖∞. */
function schurBound(vectors: readonly SparseVector[], size: number): number {
  const across = new Float64Array(size);
  let along = 0;
  for (const { indices, values } of vectors) {
    for (let k = 0; k < indices.length; k++) across[indices[k]] += Math.abs(values[k]);
    along = Math.max(
      along,
      values.reduce((sum, value) => sum + Math.abs(value), 0),
    );
  }
  return along * across.reduce((most, sum) => Math.max(most, sum), 0);
}

/** The vectors' products. Row i ends at the diagonal, and leaves out the zeros that it starts with. */
function gramOf(vectors: readonly SparseVector[], size: number): Float64Array[] {
  const earlier = Array.from({ length: size }, (): SparseVector => ({ indices: [], values: [] }));
  return vectors.map(({ indices, values }, i) => {
    const first = indices.reduce((least, index) => Math.min(least, earlier[index].indices[0] ?? i), i);
    const row = new Float64Array(i + 1 - first);
    indices.forEach((index, k) => {
      const { indices: others, values: theirs } = earlier[index];
      others.push(i);
      theirs.push(values[k]);
      for (let n = 0; n < others.length; n++) row[others[n] - first] += values[k] * theirs[n];
    });
    return row;
  });
}

/** From below, by power iteration. */
function largestEigenvalue(gram: readonly Float64Array[]): number {
  const random = seededRandom(0);
  let vector = new Float64Array(gram.length).map(() => random() - 0.5);
  let length = 0;
  for (let step = 0; step < POWER_STEPS; step++) {
    const next = new Float64Array(gram.length);
    gram.forEach((row, i) => {
      const [first, own] = [i + 1 - row.length, vector[i]];
      let sum = row[i - first] * own;
      for (let j = first; j < i; j++) {
        sum += row[j - first] * vector[j];
        next[j] += row[j - first] * own;
      }
      next[i] += sum;
    });
    length = Math.sqrt(next.reduce((sum, one) => sum + one * one, 0));
    if (!(length > 0)) return 0;
    vector = next.map((one) => one / length);
  }
  return length;
}

/** Whether Cholesky's factorisation of `bound · I − gram` goes through. */
function exceedsEigenvalues(bound: number, gram: readonly Float64Array[]): boolean {
  const factor: Float64Array[] = [];
  for (const [i, products] of gram.entries()) {
    const row = products.map((product) => -product);
    const first = i + 1 - row.length;
    row[i - first] += bound;
    factor.push(row);
    for (let j = first; j <= i; j++) {
      const other = factor[j];
      const offset = j + 1 - other.length;
      let rest = row[j - first];
      for (let k = Math.max(first, offset); k < j; k++) rest -= row[k - first] * other[k - offset];
      if (j === i && !(rest > 0)) return false;
      row[j - first] = j === i ? Math.sqrt(rest) : rest / other[j - offset];
    }
  }
  return true;
}
