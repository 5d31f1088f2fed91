import type { Member } from "../../proto/gen/batchproof/v1/batcher.js";
import type { ClassifyResponse } from "../../proto/gen/batchproof/v1/clusterer.js";

/** A job's inputs, by their positions. A long set has members only for those that are under way. */
export type Roster = Pick<ClassifyResponse, "indices" | "labels" | "predicted" | "misclassified">;

const NO_CUTS: Member["cuts"] = [];

export function membersAt(
  { indices, labels, predicted, misclassified }: Roster,
  positions: readonly number[],
): Member[] {
  return positions.map((position) => ({
    position,
    index: indices[position],
    label: labels[position],
    predicted: predicted[position],
    misclassified: misclassified[position],
    prefix: undefined,
    cuts: NO_CUTS,
  }));
}
