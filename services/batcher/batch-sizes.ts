// The bandits that choose how many members of one region to prove together.

import { BreadthChooser, FIRST_BREADTH } from "../../core/cover/breadth-chooser.js";
import { hasProducts } from "../../core/network/network.js";
import { seededRandom } from "../../core/random.js";
import type { Problem } from "../../job/problem.js";
import type { InputRegion } from "../../regions/family.js";

const CHOOSERS_KEPT = 16;

/** What this thread's bandits have learned lasts from one input to the next. The oldest is first. */
const choosers = new Map<string, BreadthChooser>();

export function chooserOf({ network, networkKey, spec }: Problem, { size }: InputRegion): BreadthChooser {
  const key = [networkKey, spec.perturbation, size, spec.maxBatch].join("/");
  const first = hasProducts(network) ? FIRST_BREADTH.tensors : FIRST_BREADTH.rows;
  const chooser = choosers.get(key) ?? new BreadthChooser(spec.maxBatch, seededRandom(spec.seed), first);
  choosers.set(key, chooser);
  if (choosers.size > CHOOSERS_KEPT) choosers.delete([...choosers.keys()][0]);
  return chooser;
}
