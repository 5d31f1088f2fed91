import type { Problem } from "../../job/problem.js";
import { networkInputOf } from "../../job/regions.js";
import { Similarity } from "../../proto/gen/batchproof/v1/job.js";
import { engineOf } from "../../runtime/workers/solvers.js";
import { dissimilarity, hamming } from "./distances.js";
import { completeLinkage, type Dendrogram, type Distance } from "./linkage.js";

// The clusterer's work, as the worker threads run it.

/** Packed activation patterns, `words` entries for each input of the set, in shared memory. */
export interface Patterns {
  readonly bits: Uint32Array;
  readonly words: number;
}

/** Writes the patterns of `count` inputs, from `first` on, in place. */
export function trace(task: { problem: Problem; patterns: Patterns; first: number; count: number }): void {
  const { problem, patterns, first, count } = task;
  const centres = Array.from({ length: count }, (_, i) => networkInputOf(problem, first + i));
  for (const [i, { pattern }] of engineOf(problem).classify(centres).entries())
    patterns.bits.set(pattern, (first + i) * patterns.words);
}

interface ClusterTask {
  readonly problem: Problem;
  readonly patterns: Patterns;
  readonly positions: number[];
  readonly image: { readonly shape: readonly number[]; readonly channelsLast: boolean };
  readonly supplied: Float32Array;
}

function distanceOf({ problem: { spec, regions }, patterns, image, supplied }: ClusterTask): Distance {
  const count = regions.centres.length / regions.size;
  switch (spec.ablation?.similarity) {
    case Similarity.SSIM:
      return dissimilarity(regions.centres, image.shape, image.channelsLast);
    case Similarity.SUPPLIED:
      return (a, b) => supplied[a * count + b];
    default:
      return hamming(patterns.bits, patterns.words);
  }
}

export function cluster(task: ClusterTask): Dendrogram {
  const { positions } = task;
  const distance = distanceOf(task);
  return completeLinkage(positions.length, (a, b) => distance(positions[a], positions[b]));
}
