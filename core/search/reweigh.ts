/**
 * An exponentiated-gradient step on the weights of a clause's conditions, towards those of the largest values.
 * The values count as shares of their spread, which is stretched by `damping`. The new weights sum to 1.
 */
export function reweighed(weights: readonly number[], values: readonly number[], damping = 1): number[] {
  const largest = Math.max(...values);
  const spread = (largest - Math.min(...values) || 1) * damping;
  const raised = weights.map((weight, k) => weight * Math.exp((values[k] - largest) / spread));
  const total = raised.reduce((sum, weight) => sum + weight);
  return raised.map((weight) => weight / total);
}

/** Lets a condition that has dropped out of a mix come back. */
export function revived(weights: readonly number[]): number[] {
  return weights.map((weight) => weight + 1e-3);
}
