// The bandits that choose how many members of one region to prove together.

import { LRUCache } from "lru-cache";
import { BatchSizeChooser, firstBatchSize } from "../../core/cover/batch-size-chooser.js";
import { seededRandom } from "../../core/random.js";
import type { Problem } from "../../job/problem.js";
import type { InputRegion } from "../../regions/family.js";
import { engineOf } from "../../runtime/workers/solvers.js";

/** What this thread's bandits have learned lasts from one input to the next. */
const choosers = new LRUCache<string, BatchSizeChooser>({ max: 16 });

export function chooserOf(problem: Problem, { size }: InputRegion): BatchSizeChooser {
  const { networkKey, spec } = problem;
  const key = [networkKey, spec.perturbation, size, spec.maxBatch].join("/");
  const first = firstBatchSize(engineOf(problem).schedule.costs.crown.work);
  const chooser = choosers.get(key) ?? new BatchSizeChooser(spec.maxBatch, seededRandom(spec.seed), first);
  choosers.set(key, chooser);
  return chooser;
}
