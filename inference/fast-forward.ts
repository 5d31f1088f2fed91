import { usesBackend } from "../core/backend/evaluator.js";
import { TensorPasses } from "../core/backend/tensor-passes.js";
import { evaluate, type Network } from "../core/network/network.js";
import { fastestBackend, type Guard } from "./native-backend.js";

/** The scores at some points: in float64 from rows, and in float32 through products, which plain code takes seconds over. */
export function scoresAt(
  network: Network,
  points: readonly ArrayLike<number>[],
  guard?: Guard,
): Float64Array[] {
  if (!usesBackend(network)) return points.map((point) => evaluate(network, point));
  const passes = new TensorPasses(network, fastestBackend(guard));
  try {
    const scores: Float64Array[] = [];
    for (let first = 0; first < points.length; first += passes.batch) {
      for (const values of passes.forward(points.slice(first, first + passes.batch)))
        scores.push(Float64Array.from(values.subarray(network.outputs.start)));
    }
    return scores;
  } finally {
    passes.close();
  }
}
