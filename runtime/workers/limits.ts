import { totalmem } from "node:os";
import { LEAST_BYTES, type Limits } from "../../core/search/schedule.js";
import { countCores } from "./cores.js";

/** The rest is for the models, the inputs, the proofs and the generators of zonotopes. */
const ENGINES_SHARE = 1 / 2;

/** What a worker may take on this machine or in this container, beside one more on each other core. */
export function workerLimits(
  memory = Math.min(totalmem(), process.constrainedMemory() || Infinity),
  cores = countCores(),
): Limits {
  return { bytes: Math.max(LEAST_BYTES, (ENGINES_SHARE * memory) / cores) };
}
