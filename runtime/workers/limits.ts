import { totalmem } from "node:os";
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";
import { LEAST_BYTES, type Limits } from "../../core/search/schedule.js";
import { countCores } from "./cores.js";

/** The rest is for the models, the inputs, the proofs and the generators of zonotopes. */
const ENGINES_SHARE = 1 / 2;

const WORKERS = "batchproof workers";

/** Says that a run has only these workers on this machine. Call it before they start. */
export function shareMemoryAmong(workers = Infinity): void {
  setEnvironmentData(WORKERS, workers);
}

/** The most workers with which each may take these bytes. It is 0 if none would, or others share the machine. */
export function workersWithin(bytes: number): number {
  const { bytes: all = 0 } = workerLimits(1);
  return getEnvironmentData(WORKERS) === undefined ? 0 : Math.floor(all / bytes);
}

/** What a worker may take on this machine or in this container, beside the others, or one more on each other core. */
export function workerLimits(
  workers = Math.min(countCores(), Number(getEnvironmentData(WORKERS) ?? Infinity)),
  memory = Math.min(totalmem(), process.constrainedMemory() || Infinity),
): Limits {
  return { bytes: Math.max(LEAST_BYTES, (ENGINES_SHARE * memory) / workers) };
}
