import { predictedClass } from "../../core/network/classifier.js";
import { marginOf, type Property } from "../../core/network/property.js";
import type { Problem } from "../../job/problem.js";
import { networkInputOf } from "../../job/regions.js";
import { Similarity } from "../../proto/gen/batchproof/v1/job.js";
import { engineOf, prepareFor } from "../../runtime/workers/solvers.js";
import { dissimilarity, hamming } from "./distances.js";
import { leadOf } from "./lead.js";
import { completeLinkage, type Dendrogram, type Distance } from "./linkage.js";

// The clusterer's work, as the worker threads run it.

/** Packed activation patterns, `words` entries for each input of the set, in shared memory. */
export interface Patterns {
  readonly bits: Uint32Array;
  readonly words: number;
}

export interface Prediction {
  readonly label: number;
  readonly predicted: number;
  readonly misclassified: boolean;
  /** The class with the lowest score, where ONNX Runtime was asked. */
  readonly lowest?: number;
  readonly margin: number;
}

/** Runs the model on the inputs from `first` on, and writes their patterns in place. */
export async function classify(task: {
  problem: Problem;
  patterns: Patterns;
  first: number;
  inputs: { label?: number; property?: Property }[];
}): Promise<Prediction[]> {
  const { problem, patterns, first, inputs } = task;
  await prepareFor(problem);
  const centres = inputs.map((_, i) => networkInputOf(problem, first + i));
  return engineOf(problem)
    .classify(centres)
    .map(({ scores, pattern }, i) => {
      patterns.bits.set(pattern, (first + i) * patterns.words);
      const predicted = predictedClass(scores, problem.classes);
      const { label = predicted, property } = inputs[i];
      const margin = property ? marginOf(property, scores) : leadOf(scores, label);
      return { label, predicted, misclassified: margin <= 0, margin };
    });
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
